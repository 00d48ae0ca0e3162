"""``ce-blocks calibrate``."""

import cmath
import json
import math
from typing import Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged


def calibrate(
    config: options.Config = "simulator",
    changes: options.Changes = None,
    frames: Annotated[int, Option(metavar="K", help="Frames to measure over.")] = 200,
    output_path: Annotated[
        str, Option("--output", metavar="FILE", help="The file to save the calibration in.")
    ] = "calibration.json",
    as_json: options.AsJson = False,
) -> None:
    """Measure the array's reciprocity calibration, and save it for this device, frequency and gain."""
    with reported(as_json), staged({"--output": output_path}, {"--config": config}, as_json) as outputs:
        from ce_blocks.cli.display import show_progress
        from ce_blocks.instruments import calibrate as experiment
        from ce_blocks.maths import checks
        from ce_blocks.profiles import load_profile

        profile = load_profile(config, changes or ())
        frames = checks.integer("frames", frames, 1, 100_000)
        with show_progress(total_bytes=None, sending_file=False) as progress:
            content = experiment.calibrate(profile, frames, progress)
        outputs["--output"].file.write(f"{json.dumps(content, indent=1)}\n".encode())
        outputs.commit()
        if as_json:
            print_json(content)
        else:
            _show(content, stderr=outputs.take_stdout)


def _show(content: dict[str, Any], stderr: bool) -> None:
    from ce_blocks.cli.display import show_lines, show_table

    rows = []
    for antenna, (real, imag) in enumerate(content["coefficients"]):
        gain, angle = cmath.polar(complex(real, imag))
        gain_db = 20 * math.log10(gain + 1e-12)
        rows.append({"Antenna": str(antenna), "dB": f"{gain_db:z.2f}", "Degrees": f"{math.degrees(angle):z.1f}"})
    show_table("Transmit gain over receive gain", rows, stderr)
    lines = {"Residual": "{residual_db:.2f} dB and {residual_deg:.2f} degrees RMS".format_map(content)}
    if content.get("moved") is False:
        lines["Note"] = "The channel stood still, so this is tested on that one channel only."
    show_lines(lines, stderr)
