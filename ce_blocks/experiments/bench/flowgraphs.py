"""The runtime and whole flowgraphs: M = 4, N = 16, the hold pulse, 4 samples a symbol, terminal calibration."""

import multiprocessing
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import Any

import numpy as np
import zmq

from ce_blocks import blocks, runtime
from ce_blocks.experiments.bench import _textbook
from ce_blocks.experiments.bench._latency import AnswerTimer
from ce_blocks.experiments.bench._replay import end_alone, received
from ce_blocks.experiments.bench.rows import RATE, Effort, Row, against_limit, against_peer
from ce_blocks.instruments._replay import Replay
from ce_blocks.instruments.loopback import run_loopback
from ce_blocks.profiles import Job, Profile

_MESSAGE_SAMPLES = 65536
_PAYLOADS = {32768: True, 2048: False}
"""Whether the targets apply. At 10 million symbols a second, the long frame lasts as long as the default does at 1."""


class _Repeater(blocks.Block):
    inputs = ()

    def __init__(self, count: int) -> None:
        self._left = count
        self._samples = np.ones(_MESSAGE_SAMPLES, np.complex64)

    def produce(self) -> Iterable[Any]:
        self._left -= 1
        self.done = not self._left
        return [self._samples]


class _Timer(blocks.Block):
    """The time from its first item to its last."""

    _first = 0.0
    _last = 0.0

    def work(self, item: Any, port: str = "in") -> Iterable[Any]:
        self._last = perf_counter()
        self._first = self._first or self._last
        return ()

    def result(self) -> dict[str, Any]:
        return {"seconds": self._last - self._first}


def hop_rows(effort: Effort) -> Iterator[Row]:
    """Between two processes over ipc, in messages of 65536 complex64 samples."""
    count = effort.count(2000, 3)
    ours = []
    theirs = []
    for _ in range(effort.repeats):
        graph = runtime.Flowgraph()
        graph.add("one", source=_Repeater(count))
        graph.add("two", timer=_Timer())
        graph.connect("source", "timer")
        ours.append((count - 1) * _MESSAGE_SAMPLES / 1e6 / runtime.run(graph).results["timer"]["seconds"])
        theirs.append((count - 1) * _MESSAGE_SAMPLES / 1e6 / _bare_hop_seconds(count, graph.queue_messages))
    yield against_peer(name="one ZeroMQ hop", values=ours, peer="bare pyzmq", theirs=theirs, least=0.8)


def end_rows(effort: Effort) -> Iterator[Row]:
    """Each end alone in one process, on a loop of what it received in a simulated link."""
    for payload_symbols, judged in _PAYLOADS.items():
        profile = Profile.of(payload_symbols=payload_symbols)
        textbook = _textbook.TextbookLink(profile.link.layout, profile.link.antennas)
        rounds = effort.count(2**19 // payload_symbols)
        for end, samples in received(profile).items():
            rates = []
            theirs = []
            for _ in range(effort.repeats):
                radio = Replay.frame_by_frame(samples, rounds)
                run = runtime.run(end_alone(profile, end, radio))
                if end == "array":
                    frames = run.results["framer"]["frames_sent"]
                else:
                    frames = run.results["deframer"]["frames_received"]
                rates.append(frames * payload_symbols / run.seconds / 1e6)
                theirs.append(textbook.rate((end,), effort))
            name = f"{end} alone, frames of {payload_symbols}"
            limit = 10 if judged else None
            yield against_limit(name, values=rates, unit=RATE, limit=limit, peer=_textbook.NAME, theirs=theirs)


def loopback_rows(effort: Effort) -> Iterator[Row]:
    for payload_symbols, judged in _PAYLOADS.items():
        profile = Profile.of(payload_symbols=payload_symbols)
        job = Job(frames=effort.count(250 if judged else 1000))
        textbook = _textbook.TextbookLink(profile.link.layout, profile.link.antennas)
        rates = []
        theirs = []
        for _ in range(effort.repeats):
            rates.append(run_loopback(profile, job).summary["symbols_per_second"] / 1e6)
            theirs.append(textbook.rate(("array", "terminal"), effort))
        name = f"loopback, frames of {payload_symbols}"
        limit = 3 if judged else None
        yield against_limit(name, values=rates, unit=RATE, limit=limit, peer=_textbook.NAME, theirs=theirs)


def latency_rows(effort: Effort) -> Iterator[Row]:
    """From the array's radio giving the uplink burst to its being given the head of the answer."""
    short = AnswerTimer(min(_PAYLOADS))
    long = AnswerTimer(max(_PAYLOADS))
    textbook = _textbook.TextbookLink(short.layout, antennas=4)
    textbook_ms = []
    for _ in range(effort.repeats):
        short.run(effort)
        long.run(effort)
        textbook_ms.append(1e3 / effort.calls_per_second(textbook.array))
    yield from short.rows(peer=_textbook.NAME, tails=textbook_ms, medians=textbook_ms)
    yield from long.rows(peer=f"frames of {min(_PAYLOADS)}", tails=short.tails_ms, medians=short.medians_ms)


def start_rows(effort: Effort) -> Iterator[Row]:
    """Whole commands, from launch to exit."""
    for name, arguments, limit, libraries in (
        ("start to first frame", ["loopback", "--frames", "1"], 3, "numba, scipy.linalg"),
        ("--help", ["--help"], 0.3, "typer, rich.table"),
    ):
        ours = []
        theirs = []
        for _ in range(effort.repeats):
            ours.append(_python_seconds(["-m", "ce_blocks", *arguments]))
            theirs.append(_python_seconds(["-c", f"import {libraries}"]))
        yield against_limit(name, values=ours, unit="s", limit=limit, peer=f"import {libraries}", theirs=theirs)


def _python_seconds(arguments: list[str]) -> float:
    start = perf_counter()
    subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
    return perf_counter() - start


def _bare_hop_seconds(count: int, queue_messages: int) -> float:
    def send(address: str) -> None:
        samples = np.ones(_MESSAGE_SAMPLES, np.complex64)
        with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
            socket.hwm = queue_messages
            socket.connect(address)
            for _ in range(count):
                socket.send(samples.data, copy=False)

    with tempfile.TemporaryDirectory(prefix="ce-blocks-bench-") as folder:
        sender = multiprocessing.get_context("fork").Process(target=send, args=(f"ipc://{folder}/hop",), daemon=True)
        sender.start()
        with zmq.Context() as context, context.socket(zmq.PULL) as socket:
            socket.hwm = queue_messages
            socket.bind(f"ipc://{folder}/hop")
            times = []
            for _ in range(count):
                np.frombuffer(socket.recv(copy=False).buffer, np.complex64)
                times.append(perf_counter())
        sender.join()
    return times[-1] - times[0]
