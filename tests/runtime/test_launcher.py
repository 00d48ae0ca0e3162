import multiprocessing
import multiprocessing.connection
import os
import signal
import tempfile
import threading
import time
import zlib

import numpy as np
import pytest
import zmq

from ce_blocks.blocks import Block
from ce_blocks.errors import BlockError
from ce_blocks.runtime import Flowgraph, run, wire
from ce_blocks.runtime.links import Inlet, Outlet
from ce_blocks.runtime.scheduler import Node


class Count(Block):
    inputs = ()

    def __init__(self, chunks):
        self.chunks, self.sent = chunks, 0

    def produce(self):
        self.sent += 1
        self.done = self.sent == self.chunks
        return [np.full(1000, self.sent)]


class Checksum(Block):
    crc = 0

    def work(self, item, port="in"):
        self.crc = zlib.crc32(item, self.crc)
        return [item]

    def status(self):
        return {"crc": self.crc, "pid": os.getpid()}


class Fail(Block):
    def __init__(self, action):
        self.action = action

    def work(self, item, port="in"):
        return self.action()


@pytest.fixture(autouse=True)
def nothing_is_left(monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setattr(tempfile, "tempdir", folder)
        yield
        assert os.listdir(folder) == []
    with pytest.raises(ChildProcessError):
        os.waitpid(0, os.WNOHANG)  # in this process group, which the warm interpreters are not


def chain(last, transport="ipc", apart=True, chunks=300):
    graph = Flowgraph(transport)
    graph.add("one", source=Count(chunks), first=Checksum())
    graph.add("two" if apart else "one", last=last)
    graph.connect("source", "first", "last")
    return graph


@pytest.mark.parametrize(("transport", "apart"), [("ipc", False), ("ipc", True), ("tcp", True)])
def test_a_stream_arrives_whole_in_the_process_that_the_graph_names(transport, apart):
    results = run(chain(Checksum(), transport, apart)).results
    assert results["last"]["crc"] == zlib.crc32(np.repeat(np.arange(1, 301), 1000))
    assert (results["last"]["pid"] != results["first"]["pid"]) == apart


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: 1 / 0, "last: ZeroDivisionError"),
        (lambda: exit(3), "last: SystemExit: 3"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), r"process two \(last\): killed by SIGKILL"),
    ],
)
def test_a_failure_stops_an_endless_graph_and_is_named(action, message):
    with pytest.raises(BlockError, match=message):
        run(chain(Fail(action), chunks=None))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_run(number):
    with pytest.raises(KeyboardInterrupt):
        run(chain(Checksum(), chunks=None), lambda status: os.kill(os.getpid(), number))


def test_workers_end_and_tidy_up_when_the_launcher_is_killed():
    read_end, write_end = os.pipe()
    launcher = multiprocessing.get_context("fork").Process(
        target=run, args=(chain(Checksum(), chunks=None), lambda status: os.kill(os.getpid(), signal.SIGKILL))
    )
    launcher.start()
    os.close(write_end)
    with open(read_end, "rb") as pipe:
        assert pipe.read() == b""  # returns once every process that inherited the pipe has gone
    launcher.join()
    assert launcher.exitcode == -signal.SIGKILL


def test_items_that_come_after_a_block_is_done_are_counted():
    class TakeOne(Block):
        def work(self, item, port="in"):
            self.done = True
            return ()

    assert run(chain(TakeOne(), chunks=50)).runtime["last"]["items_after_done"] == 49


@pytest.fixture
def link():
    with zmq.Context() as context, context.socket(zmq.PUSH) as push, context.socket(zmq.PULL) as pull:
        push.hwm = pull.hwm = 4
        push.linger = 0
        pull.bind("inproc://link")
        push.connect("inproc://link")
        yield push, pull


def test_a_full_link_holds_its_source_back(link):
    node = Node("source", Count(None))
    node.outputs.append(Outlet(link[0]))
    for _ in range(1000):
        node.step()
    assert node.block.sent == 4 + 4 + 1


def test_a_gap_in_the_sequence_is_a_failure(link):
    node = Node("sink", Checksum())
    node.inputs["in"] = Inlet(link[1], "input in")
    link[0].send_multipart(wire.encode(1, []))
    node.step()
    with pytest.raises(BlockError, match="sink: input in expected message 0 and got 1"):
        node.guarded(node.step)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda graph: graph.connect("first", "lats"), "got 'lats'"),
        (lambda graph: graph.connect("source", "last"), "last.in is already connected"),
        (lambda graph: graph.connect("last", "source"), "has no input"),
        (lambda graph: graph.connect("first", "last.data"), "got 'data'"),
        (lambda graph: graph.add(last=Checksum()), "already in the graph"),
        (lambda graph: graph.add(extra=Checksum), "Block instance"),
        (lambda graph: graph.add(extra=Checksum()) or run(graph), "nothing is connected to extra.in"),
    ],
)
def test_wiring_mistakes_are_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(chain(Checksum()))


def test_a_bad_message_is_refused_and_the_stream_goes_on(link):
    inlet = Inlet(link[1], "input")
    for parts in (
        [b"junk"],
        wire.encode(0, []),
        wire.encode(0, []),
        [bytes(wire.MOST_HEAD_BYTES + 1)],
        wire.encode(1, [], end=True),
    ):
        link[0].send_multipart(parts)
    assert [inlet.get()[1] for _ in range(5)] == [False] * 4 + [True]
    assert inlet.refused == 3


@pytest.mark.parametrize("apart", [False, True])
def test_a_stalled_consumer_holds_an_endless_source_back(apart):
    class Stalled(Block):
        waits = True

        def work(self, item, port="in"):
            threading.Event().wait()

    class Watched(Count):
        def status(self):
            return {"sent": self.sent}

    counts = []

    def watch(status):
        counts.append(status["source"].get("sent"))
        if len(counts) > 8 and counts[-1] == counts[-5]:
            raise KeyboardInterrupt

    graph = chain(Stalled(), apart=apart)
    graph.replace(source=Watched(None))
    with pytest.raises(KeyboardInterrupt):
        run(graph, watch)
    assert 0 < counts[-1] < 200


class SlowToOpen(Checksum):
    """It is ready only once ``opened`` is set, which the other process does before it starts."""

    def __init__(self, opened, ready):
        self.opened, self.ready = opened, ready

    def before_start(self):
        assert self.opened.wait(60)
        self.ready.set()


class Eager(Count):
    def __init__(self, opened, ready):
        super().__init__(chunks=1)
        self.opened, self.ready = opened, ready

    def before_start(self):
        self.opened.set()

    def start(self):
        assert self.ready.is_set()
        return ()


def test_no_block_starts_until_every_process_is_ready():
    events = multiprocessing.Event(), multiprocessing.Event()
    graph = chain(SlowToOpen(*events))
    graph.replace(source=Eager(*events))
    assert run(graph).results["last"]["crc"] == zlib.crc32(np.full(1000, 1))


def test_a_failure_before_the_start_does_not_wait_for_a_slow_process():
    class Absent(Checksum):
        def before_start(self):
            raise OSError("no such device")

    graph = chain(Absent())
    graph.replace(first=SlowToOpen(multiprocessing.Event(), multiprocessing.Event()))
    with pytest.raises(BlockError, match="last: no such device"):
        run(graph)


def test_a_block_is_not_busy_while_it_waits_on_the_outside_world():
    class Waiting(Checksum):
        waits = True

        def work(self, item, port="in"):
            time.sleep(0.3)
            return ()

    assert run(chain(Waiting(), chunks=1)).runtime["last"]["busy_seconds"] < 0.3


def test_an_interrupt_is_a_plain_one_and_holds_the_run_so_far():
    def interrupt(status):
        if status["last"].get("crc"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run(chain(Checksum(), chunks=-1), interrupt)
    assert caught.type is KeyboardInterrupt  # or a script that does not catch it would end with another status
    assert caught.value.partial.results["last"]["crc"] != 0


def test_an_interrupt_in_the_middle_of_a_report_loses_no_result(monkeypatch):
    """A report's length and its text are read apart, and the pipe would be out of step after the first alone."""
    read = multiprocessing.connection.Connection._recv
    armed = []

    def read_then_interrupt(self, size, *more):
        data = read(self, size, *more)
        if armed == [True] and size == 4:
            armed.append(False)
            os.kill(os.getpid(), signal.SIGTERM)
        return data

    class Concluding(Checksum):
        def result(self):
            return {"verdict": "kept"}

    def arm(status):
        if not armed and all(status.values()):
            armed.append(True)

    monkeypatch.setattr(multiprocessing.connection.Connection, "_recv", read_then_interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        run(chain(Concluding(), chunks=-1, apart=False), arm)
    assert caught.value.partial.results["last"] == {"verdict": "kept"}
