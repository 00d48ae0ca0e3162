import os
import signal
import socket
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from ce_blocks.blocks import Block, FileSource
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, load_profile
from ce_blocks.runtime import Flowgraph, run, run_in_process


class Count(Block):
    inputs = ()
    sent = 0

    def __init__(self, chunks=None):
        self.chunks = chunks

    def produce(self):
        self.sent += 1
        self.done = self.sent == self.chunks
        return [np.full(1000, self.sent)]

    def status(self):
        return {"sent": self.sent}


class Checksum(Block):
    crc = 0

    def __init__(self):
        self.calls = []

    def before_start(self):
        self.calls.append("before_start")

    def work(self, item, port="in"):
        self.crc = zlib.crc32(item, self.crc)
        return [item]

    def stop(self):
        self.calls.append("stop")

    def status(self):
        return {"crc": self.crc}

    def result(self):
        return {"crc": self.crc, "pair": (1j, np.arange(2))}


class WaitingChecksum(Checksum):
    waits = True


def chain(source, last):
    graph = Flowgraph()
    graph.add("one", source=source)
    graph.add("two", last=last)
    graph.connect("source", "last")
    return graph


def test_the_link_gives_the_results_of_several_processes_with_no_fork_and_no_socket(monkeypatch):
    profile = load_profile("simulator", ["simulator.snr_db=12", "runtime.processes=3"])
    forked = run(loopback.build(profile, Job(frames=10)))
    graph = loopback.build(profile, Job(frames=10))
    links = list(graph.links)
    monkeypatch.delattr(os, "fork")
    monkeypatch.delattr(zmq, "Context")
    monkeypatch.delattr(socket, "socket")
    assert run_in_process(graph).results == forked.results
    assert forked.results["errors"]["ser"] > 0
    assert graph.links == links


@pytest.mark.parametrize("kind", [Checksum, WaitingChecksum])
def test_any_thread_can_run_the_callers_own_blocks(kind):
    last = kind()
    with ThreadPoolExecutor() as pool:
        results = pool.submit(run_in_process, chain(Count(300), last)).result().results
    assert last.crc == zlib.crc32(np.repeat(np.arange(1, 301), 1000))
    assert last.calls == ["before_start", "stop"]
    assert results["last"] == {"crc": last.crc, "pair": [[0, 1], [0, 1]]}


def test_a_graph_that_has_run_is_refused():
    graph = chain(Count(1), Checksum())
    run_in_process(graph)
    with pytest.raises(ValueError, match="build it again"):
        run_in_process(graph)


@pytest.mark.parametrize("kind", [Checksum, WaitingChecksum])
@pytest.mark.parametrize("method", ["before_start", "work", "status"])
def test_a_failure_is_named_and_stops_the_blocks(kind, method):
    last = kind()
    setattr(last, method, lambda *_: 1 / 0)
    with pytest.raises(BlockError, match="last: ZeroDivisionError") as caught:
        run_in_process(chain(Count(), last))
    assert "1 / 0" in caught.value.trace
    assert last.calls[-1] == "stop"


def test_a_signal_ends_a_run_whose_source_waits_on_a_pipe():
    def terminate(status):
        if status["last"].get("crc"):
            os.kill(os.getpid(), signal.SIGTERM)

    read_end, write_end = os.pipe()
    last = Checksum()
    with open(read_end, "rb") as pipe, open(write_end, "wb", buffering=0) as writer:
        writer.write(b"so far")
        with pytest.raises(KeyboardInterrupt) as caught:
            run_in_process(chain(FileSource(pipe), last), terminate)
    assert caught.type is KeyboardInterrupt
    assert caught.value.partial.results["last"] == {"crc": zlib.crc32(b"so far"), "pair": [[0, 1], [0, 1]]}
    assert last.calls[-1] == "stop"


def test_a_stalled_consumer_holds_an_endless_source_back():
    class Stalled(Block):
        waits = True
        released = threading.Event()

        def work(self, item, port="in"):
            self.released.wait()
            return ()

        def stop(self):
            self.released.set()

    counts = []

    def watch(status):
        counts.append(status["source"].get("sent"))
        if len(counts) > 3 and counts[-1] == counts[-3]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_in_process(chain(Count(), Stalled()), watch)
    assert counts[-1] == 1 + 8 + 1  # one in the consumer, a full queue, and one that waits for room


def test_a_second_signal_does_not_cut_the_stopping_short():
    class Impatient(Count):
        def stop(self):
            os.kill(os.getpid(), signal.SIGTERM)

    last = Checksum()
    with pytest.raises(KeyboardInterrupt):
        run_in_process(chain(Impatient(), last), lambda status: os.kill(os.getpid(), signal.SIGTERM))
    assert last.calls[-1] == "stop"
