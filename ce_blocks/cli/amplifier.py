"""``ce-blocks amplifier``."""

import logging
from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged

_WAVEFORM_COLUMNS = {
    "Scheme": "{scheme}",
    "Gain": "{gain_db:z.2f}",
    "EVM": "{evm_db:.1f}",
    "PAPR": "{papr_db:.2f}",
    "ACLR": "{aclr_db:.1f}",
}
_POINT_COLUMNS = {
    "Scheme": "{scheme}",
    "Back-off": "{backoff_db:g}",
    "Output": "{output_power_db:.1f}",
    "SER": "{ser:.2e}",
    "Efficiency": "{efficiency:.1%}",
    "ACLR": "{aclr_db:.1f}",
}


def amplifier(
    antennas: Annotated[int, Option(metavar="M", help="Antennas in the array, 1 to 64.")] = 4,
    size: Annotated[int, Option(metavar="N", help="Points: a power of two, 2 to 256.")] = 16,
    snr_db: Annotated[float, Option(metavar="DB", help="The SNR with every amplifier saturated.")] = 20.0,
    backoff_db: Annotated[
        str, Option(metavar="DB,...", help="Input back-offs, or ranges first:step:last.")
    ] = "-8:2:12",
    shaping_loss_db: options.ShapingLoss = options.SHAPING_LOSS_DB,
    smoothness: Annotated[float, Option(help="The Rapp amplifier's smoothness. Higher is a sharper knee.")] = 2.0,
    am_pm_deg: Annotated[float, Option(metavar="DEG", help="The amplifier's phase shift in deep saturation.")] = 10.0,
    channels: Annotated[int, Option(metavar="COUNT", help="Rayleigh channel draws.")] = 60,
    seed: options.Seed = 0,
    csv_path: Annotated[str | None, Option("--csv", metavar="FILE|-", help="Write a row for each point.")] = None,
    plot_path: Annotated[str | None, Option("--plot", metavar="FILE", help="Draw it (.png, .svg, .pdf).")] = None,
    as_json: options.AsJson = False,
    users: Annotated[
        int, Option(metavar="K", help="Users served at once. Several are compared with zero forcing.")
    ] = 1,
    shaping: options.Shaping = "default",
) -> None:
    """Compare each constant-envelope pulse with linear transmission, through one amplifier, over back-off."""
    paths = {"--csv": csv_path, "--plot": plot_path}
    with reported(as_json), staged(paths, inputs={}, as_json=as_json) as outputs:
        from ce_blocks.cli.display import show_share
        from ce_blocks.experiments.amplifier import Settings, amplifier_figure, compare
        from ce_blocks.experiments.tabular import to_csv
        from ce_blocks.instruments.drawing import image_format, render

        settings = Settings(
            antennas=antennas,
            size=size,
            snr_db=snr_db,
            backoff_db=options.numbers("--backoff-db", backoff_db),
            shaping_loss_db=shaping_loss_db,
            smoothness=smoothness,
            am_pm_deg=am_pm_deg,
            channels=channels,
            seed=seed,
            users=users,
            shaping=shaping,
        )
        plot_format = image_format(plot_path or "")
        with show_share() as progress:
            result = compare(settings, progress)
        if refused := result["channels_refused"]:
            logging.getLogger("ce_blocks").warning(
                "the users could not be separated in %d of the %d channels, which the figures leave out",
                refused,
                channels,
            )
        if csv_path is not None:
            outputs["--csv"].file.write(to_csv(result["points"]))
        if plot_path is not None:
            outputs["--plot"].file.write(render(amplifier_figure(settings, result), plot_format))
        outputs.commit()
        if as_json:
            print_json({"settings": asdict(settings)} | result)
        else:
            _show("Before", _WAVEFORM_COLUMNS, result["waveforms"], stderr=outputs.take_stdout)
            _show("After", _POINT_COLUMNS, result["points"], stderr=outputs.take_stdout)


def _show(side: str, columns: dict[str, str], rows: list[dict[str, Any]], stderr: bool) -> None:
    from ce_blocks.cli.display import show_table

    cells = [{heading: cell.format_map(row) for heading, cell in columns.items()} for row in rows]
    show_table(f"{side} the amplifier; levels in dB", cells, stderr)
