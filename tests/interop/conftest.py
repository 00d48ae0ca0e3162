import json
import signal
import subprocess
from pathlib import Path

import pytest
import zmq

collect_ignore = ["gnuradio_bursts.py"]  # it imports GNU Radio


@pytest.fixture
def socket(start):
    """Makes the other end of a program's endpoint ``@name``."""
    with zmq.Context() as context:
        kept = []

        def socket(kind, name):
            made = context.socket(kind)
            kept.append(made)
            made.rcvtimeo = 60_000
            made.sndtimeo = 60_000
            attach = made.bind if kind in (zmq.PUSH, zmq.REP) else made.connect
            attach(f"ipc://{start.scratch}/{name}")
            return made

        yield socket
        context.destroy(linger=0)


@pytest.fixture
def block(start):
    """Starts ``ce-blocks block``. In its line, ``@name`` stands for an ipc address."""

    def block(line):
        return start(f"block {line} --json".replace("@", f"ipc://{start.scratch}/"))

    return block


@pytest.fixture
def stop():
    """Stops a program as Ctrl-C does, and gives its ports' counts and the rest of its log."""

    def stop(process):
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
        assert b"Traceback" not in err
        return json.loads(out)["ports"], err.decode()

    return stop


class Peer:
    def __init__(self, process):
        self.process = process
        self.stdout = process.stdout

    def answer(self):
        """What the job returned. GNU Radio's log, which comes before that, is kept in ``log``."""
        out, _ = self.process.communicate("\n", timeout=120)
        self.log, _, last = out.rstrip().rpartition("\n")
        return json.loads(last)


@pytest.fixture
def gnuradio(gnuradio_python, tmp_path_factory):
    """Starts one of the jobs in ``gnuradio_side.py``, or in another ``script`` beside it."""
    started = []

    def gnuradio(kind, job, python=None, script="gnuradio_side.py"):
        path = tmp_path_factory.mktemp("job") / "job.json"
        path.write_text(json.dumps(job))
        arguments = [Path(__file__).with_name(script), kind, path]
        options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        if python is None:
            started.append(subprocess.Popen([gnuradio_python, "-B", *arguments], **options))
        else:
            started.append(python.popen(arguments, **options))
        return Peer(started[-1])

    yield gnuradio
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def native(gnuradio, warm_system_python):
    """Starts a job that uses our own GNU Radio blocks."""

    def native(kind, job, script="gnuradio_side.py"):
        return gnuradio(kind, job, python=warm_system_python, script=script)

    return native
