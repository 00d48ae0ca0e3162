"""``ce-blocks amplifier``."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged


def amplifier(
    antennas: Annotated[int, Option(metavar="M", help="Antennas in the array, 1 to 64.")] = 4,
    size: Annotated[int, Option(metavar="N", help="Points: a power of two, 2 to 256.")] = 16,
    snr_db: Annotated[float, Option(metavar="DB", help="The SNR with every amplifier saturated.")] = 20.0,
    backoff_db: Annotated[
        str, Option(metavar="DB,...", help="Input back-offs, or ranges first:step:last.")
    ] = "-8:2:12",
    shaping_loss_db: options.ShapingLoss = options.SHAPING_LOSS_DB,
    smoothness: Annotated[float, Option(help="Rapp's p: the higher, the sharper the knee.")] = 2.0,
    am_pm_deg: Annotated[float, Option(metavar="DEG", help="The amplifier's phase turn in deep saturation.")] = 10.0,
    channels: Annotated[int, Option(metavar="K", help="Rayleigh channel draws.")] = 60,
    seed: options.Seed = 0,
    csv_path: Annotated[str | None, Option("--csv", metavar="FILE|-", help="Write a row for each point.")] = None,
    plot_path: Annotated[str | None, Option("--plot", metavar="FILE", help="Draw it (.png, .svg, .pdf).")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Compare each constant-envelope pulse with linear transmission, through one amplifier, over back-off."""
    with reported(as_json), staged({"--csv": csv_path, "--plot": plot_path}, {}, as_json) as outputs:
        from ce_blocks.cli.display import show_share, show_table
        from ce_blocks.experiments.amplifier import Settings, amplifier_figure, compare
        from ce_blocks.experiments.tabular import to_csv
        from ce_blocks.instruments.drawing import image_format, render

        backoffs = options.numbers("--backoff-db", backoff_db)
        settings = Settings(
            antennas,
            size,
            snr_db,
            backoff_db=backoffs,
            shaping_loss_db=shaping_loss_db,
            smoothness=smoothness,
            am_pm_deg=am_pm_deg,
            channels=channels,
            seed=seed,
        )
        plot_format = image_format(plot_path or "")
        with show_share() as progress:
            result = compare(settings, progress)
        if csv_path is not None:
            outputs["--csv"].file.write(to_csv(result["points"]))
        if plot_path is not None:
            outputs["--plot"].file.write(render(amplifier_figure(settings, result), plot_format))
        outputs.commit()
        if as_json:
            print_json({"settings": asdict(settings)} | result)
            return
        before = {"Scheme": "{scheme}", "Gain": "{gain_db:z.2f}", "EVM": "{evm_db:.1f}", "PAPR": "{papr_db:.2f}"}
        after = {"Scheme": "{scheme}", "Back-off": "{backoff_db:g}", "Output": "{output_power_db:.1f}"}
        after |= {"SER": "{ser:.2e}", "Efficiency": "{efficiency:.1%}"}
        for title, columns, rows in (("Before", before, "waveforms"), ("After", after, "points")):
            columns["ACLR"] = "{aclr_db:.1f}"
            cells = [{name: cell.format_map(row) for name, cell in columns.items()} for row in result[rows]]
            show_table(f"{title} the amplifier; levels in dB", cells, outputs.take_stdout)
