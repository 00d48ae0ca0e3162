"""A flowgraph across two network namespaces, which the test makes and joins itself."""

import json
import os
import random
import signal
import subprocess
import sys

import pytest

from ce_blocks.profiles import load_profile
from ce_blocks.profiles.hosts import hosts_of
from ce_blocks.profiles.reading import SHIPPED
from ce_blocks.runtime.keys import read_key, write_key

PROFILE = (SHIPPED / "two-hosts.toml").read_text()
DATA = random.Random(0).randbytes(100_000)

# Tries each of host b's ports, and a's own for what b would send: in the clear, and with a key of its own.
INTRUDER = """
import sys, zmq
from ce_blocks.runtime.keys import read_key
real, context, sockets = read_key("link.key"), zmq.Context(), []
for port in range(5600, 5640):
    for keyed in (False, True):
        sockets.append(socket := context.socket(zmq.PUSH))
        if keyed:
            socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
            socket.curve_serverkey = real.public
        socket.connect(f"tcp://10.0.0.2:{port}")
        socket.send(b"junk")
listener = context.socket(zmq.PULL)
listener.bind("tcp://10.0.0.1:5600")
print("heard" if listener.poll(1500) else "nothing")
context.destroy(0)
"""


@pytest.fixture
def hosts(isolated, require, tmp_path):
    """The commands that enter each namespace."""
    holder = [*isolated, "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(holder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as a:
        a.stdout.readline()
        enter = ["nsenter", "--preserve-credentials", "--net", *["--user"] * (os.geteuid() != 0), "--target"]
        inner = [*enter, str(a.pid), "unshare", "--net", "sh", "-c", "echo; exec cat"]
        with subprocess.Popen(inner, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as b:
            b.stdout.readline()
            inside = {"a": [*enter, str(a.pid)], "b": [*enter, str(b.pid)]}
            require(
                [*inside["a"], *f"ip link add name to-a type veth peer name to-b netns {b.pid}".split()], "veth devices"
            )
            for number, (name, command) in enumerate(inside.items(), 1):
                script = (
                    f"ip address add 10.0.0.{number}/24 dev to-{name} && ip link set to-{name} up && ip link set lo up"
                )
                subprocess.run([*command, "sh", "-c", script], check=True)
            write_key(str(tmp_path / "link.key"))
            (tmp_path / "in").write_bytes(DATA)
            yield inside


def run_on(start, hosts, name, options="--input in --output out"):
    line = f"run loopback --config two-hosts --set runtime.key_file=link.key --host {name} --json {options}"
    return start(line, [*hosts[name], sys.executable])


@pytest.mark.slow
def test_a_file_crosses_hosts_and_a_peer_without_the_key_gets_nothing_in_or_out(start, hosts, tmp_path):
    b = run_on(start, hosts, "b")
    assert any(b"waiting for host a" in line for line in b.stderr)
    intruder = subprocess.run(
        [*hosts["a"], sys.executable, "-c", INTRUDER], cwd=tmp_path, capture_output=True, check=True
    )
    assert intruder.stdout == b"nothing\n"
    ended = [process.communicate(timeout=40) for process in (run_on(start, hosts, "a"), b)]
    assert (tmp_path / "out").read_bytes() == DATA
    assert [json.loads(out)["bytes_delivered"] for out, _ in ended] == [len(DATA)] * 2
    assert b"refused" not in ended[1][1]


@pytest.mark.slow
def test_without_a_key_the_same_intruder_is_heard(start, hosts, tmp_path):
    (tmp_path / "open.toml").write_text(PROFILE.replace('key_file = "link.key"', "insecure = true"))
    b = start("run loopback --config open.toml --host b", [*hosts["b"], sys.executable])
    assert any(b"waiting for host a" in line for line in b.stderr)
    intruder = subprocess.run(
        [*hosts["a"], sys.executable, "-c", INTRUDER], cwd=tmp_path, capture_output=True, check=True
    )
    assert intruder.stdout == b"heard\n"
    assert any(b"refused" in line for line in b.stderr)


@pytest.mark.slow
def test_a_host_that_dies_ends_the_other(start, hosts):
    a, b = (run_on(start, hosts, name, "--input /dev/zero") for name in "ab")
    assert any(b"frame" in line for line in a.stderr)
    os.killpg(b.pid, signal.SIGKILL)
    assert json.loads(a.communicate(timeout=60)[0])["error"].startswith("host b: silent")


def test_beyond_loopback_needs_a_key_or_an_opt_out(tmp_path):
    (tmp_path / "p.toml").write_text(PROFILE.replace('key_file = "link.key"', ""))
    with pytest.raises(ValueError, match="ce-blocks keys"):
        hosts_of(load_profile(str(tmp_path / "p.toml")), "a")


def test_a_key_is_private_and_never_replaced(tmp_path):
    write_key(path := str(tmp_path / "k"))
    with pytest.raises(ValueError, match="File exists"):
        write_key(path)
    os.chmod(path, 0o644)
    with pytest.raises(ValueError, match="chmod 600"):
        read_key(path)
