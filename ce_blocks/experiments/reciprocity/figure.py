"""The reciprocity test as a picture."""

import numpy as np
from matplotlib.figure import Figure

from ce_blocks.experiments.drawing import panels
from ce_blocks.experiments.reciprocity.analysis import Analysis
from ce_blocks.profiles.model import Limits

_MOST_NAMED = 10


def reciprocity_figure(analysis: Analysis, limits: Limits) -> Figure:
    report = analysis.report
    verdict = "PASS" if report["passed"] else f"FAIL: {report['failures'][0]}"
    more = f", and {len(report['failures']) - 1} more" * (len(report["failures"]) > 1)
    figure = panels(
        f"Reciprocity, relative to antenna {report['reference_antenna']}. {verdict}{more}", 3, 2, (4.4, 3.3)
    )
    before_db, before_deg, skew, after_db, after_deg, floor = figure.axes
    traces = {"before_db": before_db, "before_deg": before_deg, "after_db": after_db, "after_deg": after_deg}
    for name, axes in traces.items():
        stage, unit = name.split("_")
        for antenna, trace in zip(report["antennas"], analysis.traces[name].T, strict=True):
            axes.plot(analysis.seconds, trace, ".-", label=f"{antenna['antenna']}{' (dead)' * bool(antenna['dead'])}")
        quantity, label = ("Amplitude", "dB") if unit == "db" else ("Phase", "Degrees")
        axes.set(title=f"{quantity} mismatch {stage} calibration", xlabel="Time, s", ylabel=label)
    if len(report["antennas"]) <= _MOST_NAMED:
        before_db.legend(title="Antenna", fontsize=8, ncols=2)

    numbers = np.arange(len(report["antennas"]))
    for shift, side, label in ((-0.2, "rx", "receive"), (0.2, "tx", "transmit")):
        skews = np.array([antenna[f"{side}_skew_symbols"] for antenna in report["antennas"]], np.float64)
        skew.bar(numbers + shift, skews, 0.4, label=label)
    skew.set(title="Delay skew", xlabel="Antenna", ylabel="Symbols", xticks=numbers[:: max(numbers.size // 8, 1)])
    skew.legend(fontsize=8)
    for axes, limit in ((after_db, limits.residual_db), (after_deg, limits.residual_deg), (skew, limits.skew_symbols)):
        for sign in (-1, 1):
            axes.axhline(sign * limit, color="#d5300f", linestyle="--", linewidth=1)

    floors = [report[f"evm_floor_{stage}_db"] for stage in ("before", "after")]
    bottom = min(*floors, limits.evm_floor_db) - 10
    bars = floor.bar(["before", "after"], np.array(floors) - bottom, 0.5, bottom, color="#17508a")
    floor.bar_label(bars, [f"{value:.1f} dB" for value in floors])
    floor.axhline(limits.evm_floor_db, color="#d5300f", linestyle="--", linewidth=1, label="limit")
    floor.set(title="EVM floor from the mismatch", ylabel="dB", ylim=(bottom, max(*floors, limits.evm_floor_db) + 6))
    floor.legend(fontsize=8)
    return figure
