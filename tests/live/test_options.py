"""What is refused before anything starts, and what a streamed output does to its file."""

import os
import sys
import threading

import pytest
from typer.testing import CliRunner

from ce_blocks.cli import app
from ce_blocks.cli._datagram_ends import udp_ends
from ce_blocks.cli._streamed_output import StreamedOutput

from .programs import port_of


def refusal(line):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 2, result.output
    return result.output


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("loopback --udp-in 0 --input a", "--udp-in and --input do not go together"),
        ("loopback --udp-in 0 --stream", "--udp-in and --stream do not go together"),
        ("loopback --udp-in 0 --frames 5", "stop it with --seconds or Ctrl-C"),
        ("loopback --udp-in nowhere", "--udp-in: a UDP address is PORT, HOST:PORT"),
        ("loopback --udp-out 0", "--udp-out needs --udp-in"),
        ("loopback --stream --json", "--json needs standard output to itself: give --output a file name"),
        ("loopback --code 1/100", "none, auto or a rate"),
        ("loopback --seconds 0", "seconds"),
        ("run --code fast --dry-run", "none, auto or a rate"),
        ("run terminal --udp-out 0 --output a", "--udp-out and --output do not go together"),
        ("run array --tun ce0 --udp-in 0", "--udp-in and --tun do not go together"),
        ("run array --tun ce0 --input a --dry-run", "--tun and --input do not go together"),
        ("run loopback --tun ce0", "use `run array` and `run terminal`"),
        ("run air --config virtual --stream", "the air carries only samples"),
    ],
)
def test_a_senseless_command_is_refused(line, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ce_blocks.cli.link._open_input", lambda path: open(os.devnull, "rb"))  # noqa: SIM115
    assert said in refusal(line)


def test_a_port_in_use_is_refused(udp):
    assert "--udp-in: cannot listen on 127.0.0.1:" in refusal(f"loopback --udp-in {port_of(udp)}")


def test_a_flowgraph_that_would_ignore_the_datagrams_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    path = tmp_path / "empty.py"
    path.write_text("from ce_blocks.runtime import Flowgraph\ndef build(profile, job): return Flowgraph()")
    assert "leaves out job.datagram_source" in refusal(f"run {path} --udp-in 0")


def test_a_time_limit_that_could_not_stop_a_source_in_another_process_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (tmp_path / "moved.py").write_text(
        "from ce_blocks.flowgraphs import loopback\n"
        "def build(profile, job):\n"
        "    graph = loopback.build(profile, job)\n"
        "    graph.place('apart', 'source')\n"
        "    return graph"
    )
    assert "from another thread" in refusal(f"run {tmp_path}/moved.py --udp-in 0 --seconds 1")


def test_a_time_limit_that_could_not_stop_the_source_is_refused(tmp_path):
    hosts = 'hosts = [{name = "a", address = "127.0.0.1"}, {name = "b", address = "127.0.0.2", blocks = ["source"]}]'
    (tmp_path / "hosts.toml").write_text(f"[runtime]\ninsecure = true\n{hosts}")
    said = refusal(f"run --config {tmp_path}/hosts.toml --host b --udp-in 0 --seconds 1")
    assert "--seconds cannot stop the block source from another host" in said


def test_a_host_opens_no_socket_for_a_block_that_is_elsewhere(udp):
    elsewhere = udp_ends(str(port_of(udp)), None, is_here=lambda block: block == "sink")
    with elsewhere as ends, pytest.raises(ValueError, match="another program has that port"):
        ends.source.open()


def test_an_existing_file_survives_until_there_is_something_to_write(tmp_path):
    path = tmp_path / "out"
    path.write_bytes(b"the old content")
    with StreamedOutput(str(path)):
        pass
    assert path.read_bytes() == b"the old content"
    with StreamedOutput(str(path)) as output:
        output.file.write(b"new")
        assert path.read_bytes() == b"new"
        output.file.write(b"er")
    assert path.read_bytes() == b"newer"
    with StreamedOutput(str(path)) as output:
        output.commit()
    assert path.read_bytes() == b""


def test_a_run_that_fails_to_start_leaves_no_new_file(tmp_path):
    with StreamedOutput(str(tmp_path / "out")):
        assert (tmp_path / "out").exists()
    assert not (tmp_path / "out").exists()


def test_a_named_pipe_is_written_once_it_has_a_reader(tmp_path, monkeypatch):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    heard = []
    reader = threading.Thread(target=lambda: heard.append(path.read_bytes()), daemon=True)
    monkeypatch.setattr("logging.Logger.info", lambda *_: reader.start())  # when it says that it is waiting
    with StreamedOutput(str(path)) as output:
        output.file.write(b"through")
        output.commit()
    reader.join()
    assert heard == [b"through"]
