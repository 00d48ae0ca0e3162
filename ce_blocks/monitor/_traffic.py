"""What the link carried of late. The blocks count from the start of the run, so this takes differences."""

from collections import Counter, defaultdict, deque
from fractions import Fraction
from typing import Any

SERIES = ("goodput", "blocks_failed", "frames_failed", "frames_resent")

_SNAPSHOTS = 11
"""Two seconds lie between the first and the last."""

Blocks = dict[str, dict[str, Any]]


class Traffic:
    """Follows one run: its terminal if it has one, and else its array, which knows only what was acknowledged."""

    def __init__(self) -> None:
        self._window: deque[Counter[Any]] = deque(maxlen=_SNAPSHOTS)

    def add(self, blocks: Blocks) -> None:
        totals = _terminal_totals(blocks) if "deframer" in blocks else _array_totals(blocks.get("framer", {}))
        if self._window and totals["bits"] < self._window[-1]["bits"]:  # a transfer has started again
            self._window.clear()
        self._window.append(totals)

    def figures(self) -> dict[str, float]:
        """Those of ``SERIES`` that there is news of. The goodput is in bit/s of air time, and the rest are shares."""
        recent = self._recent()
        quotients = {
            "goodput": ("bits", "air_seconds"),
            "blocks_failed": ("blocks_failed", "blocks"),
            "frames_failed": ("frames_failed", "frames_received"),
            "frames_resent": ("frames_resent", "frames_sent"),
        }
        return {name: recent[part] / recent[whole] for name, (part, whole) in quotients.items() if recent[whole]}

    def rates(self) -> list[dict[str, Any]]:
        """For each size, its share of the coded frames, and the lowest and the highest of its code rates."""
        frames_by_size: dict[int, dict[Fraction, int]] = defaultdict(dict)
        for key, frames in self._recent().items():
            if isinstance(key, tuple):
                size, rate = key
                frames_by_size[size][rate] = frames
        total = sum(sum(frames.values()) for frames in frames_by_size.values())
        return [
            {
                "size": size,
                "share": sum(frames.values()) / total,
                "lowest": str(min(frames)),
                "highest": str(max(frames)),
            }
            for size, frames in sorted(frames_by_size.items())
        ]

    def _recent(self) -> Counter[Any]:
        return self._window[-1] - self._window[0] if self._window else Counter()


def _terminal_totals(blocks: Blocks) -> Counter[Any]:
    deframer = blocks["deframer"]
    decoder = blocks.get("decoder", {})
    totals = _shared_totals(deframer)
    totals["frames_received"] = deframer.get("frames_received", 0)
    totals["frames_failed"] = totals["frames_received"] - deframer.get("frames_intact", 0)
    totals["blocks"] = decoder.get("code_blocks", 0)
    totals["blocks_failed"] = decoder.get("code_block_errors", 0)
    return totals


def _array_totals(framer: dict[str, Any]) -> Counter[Any]:
    totals = _shared_totals(framer)
    totals["frames_sent"] = framer.get("frames_sent", 0)
    totals["frames_resent"] = framer.get("retransmissions", 0)
    return totals


def _shared_totals(status: dict[str, Any]) -> Counter[Any]:
    """What a framer and a deframer both count. The frames at each rate are under (size, code rate)."""
    totals = Counter[Any]({(use["size"], Fraction(use["code_rate"])): use["frames"] for use in status.get("rates", ())})
    totals["air_seconds"] = status.get("air_seconds", 0)
    totals["bits"] = round(status.get("goodput_bits_per_s", 0) * totals["air_seconds"])
    return totals
