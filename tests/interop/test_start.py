"""The order in which ``ce-blocks block`` starts."""

from typer.testing import CliRunner

from ce_blocks.cli import app
from ce_blocks.errors import LinkError
from ce_blocks.interop import ports
from ce_blocks.maths import _jit
from ce_blocks.maths._detection_kernels import nearest


def test_the_kernels_load_before_the_block_joins_a_stream(monkeypatch):
    """A publisher drops what a subscriber has no room for, so one that joined first would hear a stream with a gap."""
    loaded = []

    def connect(name, endpoint):
        raise LinkError("ready" if nearest in loaded else "too early")

    monkeypatch.setattr(_jit, "load", lambda kernels, in_process: loaded.extend(kernels))
    monkeypatch.setattr(ports, "Receiver", connect)
    result = CliRunner().invoke(app, ["block", "demapper", "--in", "ipc://in,sub", "--out", "ipc://out"])
    assert result.output.split()[-1] == "ready"
