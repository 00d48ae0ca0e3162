"""Commands that keep running while a test talks to them."""

import json
import os
import re
import select
import signal
import socket

WAIT_S = 120


class Program:
    """A process from the ``start`` fixture."""

    def __init__(self, process):
        self.process = process
        self.log = ""

    def logged(self, pattern):
        """Wait until standard error has said this."""
        while not (found := re.search(pattern, self.log)):
            data = read_some(self.process.stderr)
            assert data, f"it ended without saying {pattern!r}:\n{self.log}"
            self.log += data.decode()
        return found

    def udp_in(self):
        """Where ``--udp-in 0`` listens."""
        return "127.0.0.1", int(self.logged(r"taking datagrams at 127\.0\.0\.1:(\d+)\n")[1])

    def write(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def read(self, count):
        return read_exactly(self.process.stdout, count)

    def finish(self, status=0):
        out, err = self.process.communicate(timeout=WAIT_S)
        self.log += err.decode()
        assert self.process.returncode == status, self.log
        assert "Traceback" not in self.log
        return out

    def stop(self, number=signal.SIGTERM):
        """The summary of a program that was given ``--json``."""
        self.process.send_signal(number)
        return json.loads(self.finish(status=130))

    def kill(self):
        os.killpg(self.process.pid, signal.SIGKILL)
        self.finish(status=-signal.SIGKILL)


def read_some(file, most=1 << 16):
    assert select.select([file], [], [], WAIT_S)[0], "nothing came"
    return os.read(file.fileno(), most)


def read_exactly(file, count):
    data = b""
    while len(data) < count and (more := read_some(file, count - len(data))):
        data += more
    return data


def listener():
    """A UDP socket on loopback, with room for all that a test's link can deliver."""
    opened = socket.socket(type=socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
    opened.bind(("127.0.0.1", 0))
    opened.settimeout(WAIT_S)
    return opened


def port_of(opened):
    return opened.getsockname()[1]
