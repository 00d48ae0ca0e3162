"""Blocks with worker threads. The calls wait on each other, so a runtime that made them in turn would hang."""

import multiprocessing
import os
import select
import signal
import threading
import time
import zlib
from functools import partial

import numpy as np
import pytest

from ce_blocks.blocks import Block, PulseShaper, Tick
from ce_blocks.blocks._parallel import ParallelBlock, workers_for_this_host
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, Profile
from ce_blocks.runtime import Flowgraph, run, run_in_process, scheduler
from ce_blocks.runtime._threads import make_node
from ce_blocks.runtime.links import Queue

PATIENCE_S = 30
both_runtimes = pytest.mark.parametrize("runner", [run, run_in_process])


class Numbers(Block):
    inputs = ()

    def __init__(self, count):
        self.left = list(range(count))

    def produce(self):
        number = self.left.pop(0)
        self.done = not self.left
        return [Tick(number), np.array([number])]


class Apply(ParallelBlock):
    def __init__(self, function, workers=2):
        self.function = function
        self.workers = workers

    def work(self, item, port="in"):
        return [item] if isinstance(item, Tick) else self._items_of(partial(self.made, int(item[0])))

    def made(self, number):
        self.function(number)
        return [np.array([100 + number])]


class Keep(Block):
    def __init__(self):
        self.kept = []

    def work(self, item, port="in"):
        self.kept += plain([item])
        return [item]

    def status(self):
        return {"kept": self.kept}


def plain(items):
    return [item.time if isinstance(item, Tick) else int(item[0]) for item in items]


def expected(count):
    return [value for number in range(count) for value in (number, 100 + number)]


def chain(source, middle):
    graph = Flowgraph()
    graph.add("one", source=source, middle=middle)
    graph.add("two", last=Keep())
    graph.connect("source", "middle", "last")
    return graph


def in_swapped_pairs(count):
    """A call with an even number ends only after the next one has."""
    ended = [threading.Event() for _ in range(count)]

    def function(number):
        if number % 2 == 0:
            assert ended[number + 1].wait(PATIENCE_S)
        ended[number].set()

    return function


@both_runtimes
def test_calls_overlap_and_their_output_keeps_its_order(runner):
    assert runner(chain(Numbers(40), Apply(in_swapped_pairs(40)))).results["last"]["kept"] == expected(40)


def test_run_uses_the_workers_and_work_does_not():
    threads = threading.active_count()
    block = Apply(in_swapped_pairs(40))
    assert plain(block.run(item for n in range(40) for item in (Tick(n), np.array([n])))) == expected(40)
    assert plain(block.work(np.array([1]))) == [101]
    assert threading.active_count() <= threads


@both_runtimes
def test_a_result_wakes_the_runtime_and_waits_for_no_more_input(runner, monkeypatch):
    """The source gives its next number only when the last has come round. No poll may run out meanwhile."""

    class Echo(Block):
        def start(self):
            return [np.array([0])]

        def work(self, item, port="in"):
            self.done = item[0] == 2000
            return [item]

    monkeypatch.setattr(scheduler, "_POLL_MS", 1000 * PATIENCE_S)
    graph = Flowgraph()
    graph.add(echo=Echo(), middle=Apply(lambda number: time.sleep(0.001)), last=Keep())
    graph.connect("echo", "middle", "last", "echo")
    assert runner(graph).results["last"]["kept"] == list(range(100, 2101, 100))


def test_busy_workers_hold_the_input_back():
    released = threading.Event()
    node = make_node("middle", Apply(lambda number: released.wait(PATIENCE_S), workers=3))
    node.inputs["in"] = queue = Queue(20)
    for number in range(20):
        queue.put(([np.array([number])], False))
    with node._running(threading.Event()):
        while node.step():
            pass
        released.set()
    assert plain(queue.get()[0]) == [6]


@both_runtimes
def test_a_failure_in_a_worker_names_the_block(runner):
    with pytest.raises(BlockError, match="middle: ZeroDivisionError") as caught:
        runner(chain(Numbers(9), Apply(lambda number: 1 / (number - 3))))
    assert "1 / (number - 3)" in caught.value.trace


@both_runtimes
def test_a_stuck_worker_does_not_hold_up_an_interrupt(runner):
    read_end, write_end = multiprocessing.Pipe()

    def stick(number):
        if number == 2:
            select.select([read_end], [], [], PATIENCE_S)

    def interrupt(status):
        if status["last"].get("kept") == [*expected(2), 2]:
            os.kill(os.getpid(), signal.SIGINT)

    with read_end, write_end, pytest.raises(KeyboardInterrupt) as caught:
        runner(chain(Numbers(9), Apply(stick)), progress=interrupt)
    assert caught.value.partial.results["last"]["kept"] == [*expected(2), 2]


def test_the_workers_time_counts_as_the_blocks(monkeypatch):
    clock = threading.local()

    def tick():
        clock.now = getattr(clock, "now", 0) + 1000
        return clock.now

    monkeypatch.setattr("ce_blocks.blocks._parallel.thread_time", tick)
    figures = run_in_process(chain(Numbers(5), Apply(lambda number: None))).runtime["middle"]
    assert figures["busy_seconds"] > figures["worker_seconds"] == 5000


@pytest.mark.parametrize(("cores", "workers"), [(1, 0), (2, 2), (96, 8)])
def test_the_workers_follow_the_cores_that_the_process_may_use(monkeypatch, cores, workers):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(cores)), raising=False)
    assert workers_for_this_host() == workers


def test_the_shaped_link_sends_the_same_bits_with_any_workers():
    class Checksum(Block):
        crc = 0

        def work(self, item, port="in"):
            self.crc = zlib.crc32(item if isinstance(item, np.ndarray) else type(item).__name__.encode(), self.crc)
            return ()

        def result(self):
            return {"crc": self.crc}

    results = []
    for workers in (0, 3):
        profile = Profile.of(
            pulse="shaped", payload_symbols=256, snr_db=30, latency_s=0.001, impairments={"doppler_hz": 0}
        )
        graph = loopback.build(profile, Job(frames=12))
        graph.replace(pulse=PulseShaper(profile.link.layout, workers=workers))
        graph.tap("pulse", "checksum", Checksum())
        results.append(run(graph).results)
    assert results[0] == results[1]
    assert results[0]["deframer"]["frames_received"] == 12
