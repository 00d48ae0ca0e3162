import json

SOURCE = """
from ce_blocks import blocks, runtime

class Mine(blocks.Block):
    def work(self, item, port="in"):
        return ()
    def status(self):
        return {"gain": 1 + 2j}
    def stop(self):
        print("stopping")
        raise RuntimeError("stuck")

def build(profile, job):
    graph = runtime.Flowgraph()
    graph.add(source=blocks.RandomSource(10))
    graph.tap("source", "mine", Mine())
    return graph
"""


def test_what_a_users_block_reports_prints_and_raises_is_shown(start, tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    out, err = start("run own.py --json").communicate(timeout=120)
    printed, summary = out.splitlines()
    assert (printed, json.loads(summary)["blocks"]) == (b"stopping", {"mine": {"gain": [1, 2]}})
    assert b"mine did not stop cleanly: RuntimeError('stuck')" in err
    assert start("run own.py").communicate(timeout=120)[0].split() == b'stopping mine {"gain": [1.0, 2.0]}'.split()
