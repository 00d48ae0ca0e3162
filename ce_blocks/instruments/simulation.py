"""The whole link through simulated RF in one call, for a script or a notebook."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ce_blocks.blocks import ErrorCounter
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments._symbol_log import SymbolLog
from ce_blocks.instruments.loopback import LinkResult, run_link
from ce_blocks.maths import checks
from ce_blocks.profiles import Job, Profile
from ce_blocks.runtime import Flowgraph

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What ``simulate`` found. The four arrays have one entry for each payload symbol, in the order of sending."""

    profile: Profile
    sent: NDArray[np.complex64]
    """The constellation points, in units of the outer radius R of their own frame."""
    received: NDArray[np.complex64]
    """What the demapper was given, in the same units. The symbols of a lost frame are NaN."""
    wrong: NDArray[np.bool_]
    """Whether the demapper chose another point. The symbols of a lost frame are all wrong."""
    frame: NDArray[np.int32]
    """The number of the frame that carried the symbol, from 0."""
    ser: float
    ber: float
    evm_db: float
    """Over the frames that arrived. It is NaN if none did."""
    frames_sent: int
    frames_received: int
    frames_intact: int
    _result: LinkResult

    @property
    def summary(self) -> dict[str, Any]:
        """Every figure that ``ce-blocks loopback --json`` prints."""
        return self._result.summary

    @property
    def blocks(self) -> dict[str, dict[str, Any]]:
        """Each block's own ``result()``, by its name in the flowgraph."""
        return self._result.blocks

    def __repr__(self) -> str:
        link = self.profile.link
        lines = {
            "Link": f"{self._setting()}, {link.family}, {link.pulse} pulse",
            "Frames": f"{self.frames_sent:,} sent, {self.frames_received:,} received, {self.frames_intact:,} intact",
            "SER": f"{self.ser:.2e} ({self.summary['symbol_errors']:,} of {self.summary['symbols']:,} symbols)",
            "BER": f"{self.ber:.2e} ({self.summary['bit_errors']:,} of {self.summary['bits']:,} bits)",
            "EVM": f"{self.evm_db:.1f} dB" if self.frames_received else "not known, as no frame arrived",
        }
        if "auto" in (link.size, link.code):
            lines["Rate"] = f"{self.summary['bits_per_symbol']:.2f} bits a symbol"
        if link.code != "none":
            blocks = "{code_block_errors:,} of {code_blocks:,} blocks failed".format_map(self.summary)
            lines["Code"] = f"{link.code}: {blocks}. SER and BER are before decoding"
        return "\n".join(f"{name:<8}{text}" for name, text in lines.items())

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw a sample of the received points, with a panel for each constellation.

        With ``path`` the picture is saved there. Without, it is a pyplot figure, which a notebook shows by itself.
        """
        from ce_blocks.instruments import drawing, plot

        uses = self.summary["constellations"]
        title = f"Received points: {self._setting()}"
        if path is None:
            from matplotlib import pyplot

            return plot.received_points(uses, self._result.scatter, title, new_figure=pyplot.figure)
        image_format = drawing.image_format(os.fspath(path))
        figure = plot.received_points(uses, self._result.scatter, title)
        Path(path).write_bytes(drawing.render(figure, image_format))
        return figure

    def _setting(self) -> str:
        link = self.profile.link
        return f"M = {link.antennas}, N = {link.size}, SNR {self.profile.simulator.snr_db:g} dB"


def simulate(
    *, frames: int = 100, build: Callable[[Profile, Job], Flowgraph] = loopback.build, **keys: Any
) -> Simulation:
    """Send ``frames`` of random data across the simulated link, in this process, with no fork and no socket.

    ``keys`` are those of a profile's ``[link]`` and ``[simulator]`` tables, such as ``antennas``, ``size``, ``code``,
    ``pulse``, ``snr_db`` and ``seed``. ``impairments`` is a dictionary, or the name of a preset such as "typical".
    ``build`` makes the flowgraph, which may be the loopback with blocks of your own. A link that cannot run raises
    ``BlockError``.

    >>> run = simulate(antennas=2, snr_db=15, frames=50)
    >>> run.received.shape, bool(run.ser == run.wrong.mean())
    ((102400,), True)
    """
    if isinstance(keys.get("impairments"), str):
        keys["impairments"] = {"preset": keys["impairments"]}
    if not isinstance(keys.get("channel", ""), str | os.PathLike):
        raise ValueError("channel must be a name or a file: save your own rows with numpy.save, and give that path")
    keys = {key: os.fspath(value) if isinstance(value, os.PathLike) else value for key, value in keys.items()}
    profile = Profile.of(**keys)
    job = Job(frames=checks.integer("frames", frames, 1))

    graph = build(profile, job)
    if not isinstance(graph, Flowgraph) or type(graph.blocks.get("errors")) is not ErrorCounter:
        raise ValueError(
            "build(profile, job) must return a Flowgraph whose block errors is the loopback's ErrorCounter"
        )
    log = SymbolLog()
    graph.replace(errors=log)
    result = run_link(graph, job, in_process=True)

    summary = result.summary
    symbols = log.symbols()
    return Simulation(
        profile=profile,
        sent=symbols.sent,
        received=symbols.received,
        wrong=symbols.wrong,
        frame=symbols.frame,
        ser=summary["ser"],
        ber=summary["ber"],
        evm_db=np.nan if summary["evm_db"] is None else summary["evm_db"],
        frames_sent=summary["frames_sent"],
        frames_received=summary["frames_received"],
        frames_intact=summary["frames_intact"],
        _result=result,
    )
