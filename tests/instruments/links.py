"""Simulated links for the tests to run."""

from ce_blocks.instruments.loopback import run_loopback
from ce_blocks.profiles import Job, Profile


def typical(**changes):
    return {"preset": "typical"} | changes


def figures(frames=None, **settings):
    summary = run_loopback(Profile.of(**settings), Job(frames=frames)).summary
    return {key: value for key, value in summary.items() if key not in ("seconds", "symbols_per_second")}


def deliver(folder, data, **settings):
    (folder / "in").write_bytes(data)
    with open(folder / "in", "rb") as source, open(folder / "out", "wb") as sink:
        summary = run_loopback(Profile.of(**settings), Job(source, sink)).summary
    assert (folder / "out").read_bytes() == data
    return summary
