"""``ce-blocks paper``."""

import os
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.staged_output import StagedOutput


def paper(
    out: Annotated[str, Option(metavar="DIR", help="The folder for the tables, curves and figures.")] = "paper",
    image_format: Annotated[str, Option("--format", metavar="png|svg|pdf", help="Format of the figures.")] = "png",
    effort: Annotated[float, Option(help="Scale every number of trials; 0.01 gives a rough draft.")] = 1.0,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Regenerate the paper's tables and figures, and print each of its claims beside the measurement."""
    with reported(as_json):
        from ce_blocks.cli.display import show_share
        from ce_blocks.experiments.paper.files import files, summary
        from ce_blocks.experiments.paper.measure import measure, plan
        from ce_blocks.instruments.drawing import FORMATS
        from ce_blocks.maths import checks

        checks.one_of("--format", image_format, FORMATS)
        runs = plan(effort, seed, workers)
        try:
            os.makedirs(out, exist_ok=True)
        except OSError as error:
            raise ValueError(f"cannot make the folder {out!r}: {error.strerror}") from None
        with StagedOutput(str(Path(out, "summary.json"))), show_share() as progress:  # refused now, if at all
            results = measure(runs, progress)
        for name, content in files(results, image_format):
            with StagedOutput(str(Path(out, name))) as output:
                output.file.write(content)
                output.commit()
        if as_json:
            print_json(summary(results))
        else:
            _show(summary(results))


def _show(summary: dict[str, Any]) -> None:
    from ce_blocks.cli.display import figure, show_table

    def region(row: dict[str, Any]) -> dict[str, str]:
        rides_on_hole = row["inner_radius"] is None
        return {
            "r/R": f"{row['start']:.4f}-{row['stop']:.4f}",
            "Radius": figure(row["inner_radius"], ".4f", absent="r/R"),
            "N2": str(row["inner_points"]),
            "Offset/pi": f"{row['offset']:.4f}",
            "Distance": "falling" if rides_on_hole else f"{row['distance_at_start']:.4f}",
            "P, M = 2": f"{row['probability_m2']:.4f}",
            "P, M = 4": f"{row['probability_m4']:.6g}",
        }

    def claim(row: dict[str, Any]) -> dict[str, str]:
        unit = f" {row['unit']}".rstrip()
        return {
            "Claim": row["claim"],
            "Paper": row["paper"] if isinstance(row["paper"], str) else f"{row['paper']:g}{unit}",
            "Measured": figure(row["measured"], "z.2f" if unit else ".3g", unit),
            "Agrees": {True: "yes", False: "no", None: ""}[row["agrees"]],
        }

    def gains(row: dict[str, Any]) -> dict[str, str]:
        return {name: figure(row[name], "z.2f", absent="-") for name in ("two-ring", "rings", "packed")}

    for size, rows in summary["regions"].items():
        show_table(f"Two-ring APSK, N = {size}", [region(row) for row in rows])
    rows = [
        {"M": str(row["antennas"]), "bit/s/Hz": str(row["bits_per_symbol"])} | gains(row)
        for row in summary["rate_gains_db"]
    ]
    show_table("Variable rate: gain over QAM, dB; none where QAM never reaches the rate", rows)
    rows = [
        {"M": str(row["antennas"]), "N": str(row["size"]), "At 1e-4": row["at"].upper()} | gains(row)
        for row in summary["error_rate_gains_db"]
    ]
    show_table("Fixed rate: gain over qam-psk, dB", rows)
    show_table("The paper's claims", [claim(row) for row in summary["claims"]])
