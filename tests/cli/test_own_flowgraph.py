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


BESIDE = {
    "mine.py": """
from ce_blocks.flowgraphs import loopback
from my_blocks import Half

def build(profile, job):
    from my_package import names
    graph = loopback.build(profile, job)
    graph.insert("pulse", "array_tx", **{names.GAIN: Half()})
    return graph
""",
    "my_blocks.py": """
from ce_blocks import blocks

class Half(blocks.Gain):
    def __init__(self):
        super().__init__(0.5)
""",
    "my_package/names.py": "GAIN = 'half'",
    "hashlib.py": "raise SystemExit('a file beside the flowgraph hid a module of Python')",
    "matplotlib.py": "raise SystemExit('a file beside the flowgraph hid an installed package')",
}


def test_a_flowgraph_in_another_folder_imports_what_lies_beside_it(start, tmp_path):
    for name, text in BESIDE.items():
        path = tmp_path / "work" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    out, _ = start("run work/mine.py --frames 3 --plot points.png --json").communicate(timeout=120)
    summary = json.loads(out)
    assert (summary["frames_received"], summary["blocks"]) == (3, {"half": {}})
