"""ZeroMQ's threads must not interrupt the blocks, and the blocks must keep the policy that they were started with."""

import os
import sys
from pathlib import Path

import pytest

from ce_blocks import runtime
from ce_blocks.blocks import Block


class Policies(Block):
    inputs = ()

    def produce(self):
        self.done = True
        tasks = Path("/proc/self/task").iterdir()
        self.by_name = {(task / "comm").read_text().strip(): os.sched_getscheduler(int(task.name)) for task in tasks}
        self.own = os.sched_getscheduler(0)
        return ()

    def result(self):
        return {"own": self.own, "zeromq": self.by_name["ZMQbg/IO/0"]}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these policies")
def test_only_zeromqs_threads_wait_their_turn():
    graph = runtime.Flowgraph()
    graph.add("one", policies=Policies())
    assert runtime.run(graph).results["policies"] == {"own": os.sched_getscheduler(0), "zeromq": os.SCHED_BATCH}
