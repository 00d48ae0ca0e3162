"""The live view's recent figures, from snapshots whose answers are known."""

import pytest

from ce_blocks.monitor.history import History


def end(seconds, bits, **counts):
    return {"air_seconds": seconds, "goodput_bits_per_s": bits / seconds, **counts}


def recent_after(*snapshots):
    history = History()
    for run, blocks in snapshots:
        history.add({"run": run, "title": "", "blocks": blocks})
    return history.state()["recent"]


def test_the_goodput_forgets_the_start_of_the_run():
    fast = [(1, {"deframer": end(second, 1000 * second)}) for second in range(1, 101)]
    slow = [(1, {"deframer": end(100 + second, 100_000 + 10 * second)}) for second in range(1, 21)]
    assert recent_after(*fast)["goodput"] == pytest.approx(1000)
    assert recent_after(*fast, *slow)["goodput"] == pytest.approx(10)


def test_a_transfer_that_starts_again_is_measured_from_there():
    snapshots = [(1, {"deframer": end(second, bits)}) for second, bits in ((1, 5000), (2, 9000), (3, 8), (4, 808))]
    assert recent_after(*snapshots)["goodput"] == pytest.approx(800)


def test_the_array_gives_the_figures_until_there_is_a_terminal():
    def array(n):
        return 1, {"framer": end(n, 100 * n, frames_sent=10 * n, retransmissions=n)}

    def terminal(n):
        deframer = end(n, 200 * n, frames_received=10 * n, frames_intact=8 * n)
        return 2, {"deframer": deframer, "decoder": {"code_blocks": 40 * n, "code_block_errors": 2 * n}}

    assert recent_after(array(1), array(2)) == {"goodput": 100, "frames_resent": 0.1, "rates": []}
    both = recent_after(array(1), terminal(1), array(2), terminal(2), array(3))
    assert both == {"goodput": 200, "blocks_failed": 0.05, "frames_failed": 0.2, "rates": []}


def test_only_the_rates_of_recent_frames_are_in_use():
    def snapshot(frames):
        steps = ((4, "1/2"), (16, "9/10"), (16, "5/6"), (64, "3/4"))
        rates = [{"size": size, "code_rate": rate, "frames": n} for (size, rate), n in zip(steps, frames, strict=True)]
        return 1, {"framer": {"rates": rates}}

    assert recent_after(snapshot([50, 0, 0, 9]), snapshot([50, 1, 2, 10]))["rates"] == [
        {"size": 16, "share": 0.75, "lowest": "5/6", "highest": "9/10"},
        {"size": 64, "share": 0.25, "lowest": "3/4", "highest": "3/4"},
    ]
