"""``ce-blocks calibrate``."""

import cmath
import json
import math
from typing import Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged


def calibrate(
    config: options.Config = "simulator",
    changes: options.Changes = None,
    frames: Annotated[int, Option(metavar="K", help="Frames to measure over.")] = 200,
    output_path: Annotated[str, Option("--output", metavar="FILE", help="Where to save it.")] = "calibration.json",
    as_json: options.AsJson = False,
) -> None:
    """Measure the array's reciprocity calibration, and save it for this device, frequency and gain."""
    with reported(as_json), staged({"--output": output_path}, {"--config": config}, as_json) as outputs:
        from ce_blocks.cli.display import show_lines, show_progress, show_table
        from ce_blocks.instruments import calibrate as experiment
        from ce_blocks.maths import checks
        from ce_blocks.profiles import load_profile

        profile = load_profile(config, changes or ())
        with show_progress(None, sending_file=False) as progress:
            content = experiment.calibrate(profile, checks.integer("frames", frames, 1, 100_000), progress)
        outputs["--output"].file.write(f"{json.dumps(content, indent=1)}\n".encode())
        outputs.commit()
        if as_json:
            print_json(content)
            return
        polar = [cmath.polar(complex(*pair)) for pair in content["coefficients"]]
        rows = [
            {"Antenna": str(m), "dB": f"{20 * math.log10(gain + 1e-12):z.2f}", "Degrees": f"{math.degrees(angle):z.1f}"}
            for m, (gain, angle) in enumerate(polar)
        ]
        show_table("Transmit gain over receive gain", rows, outputs.take_stdout)
        lines = {"Residual": "{residual_db:.2f} dB and {residual_deg:.2f} degrees RMS".format_map(content)}
        if content.get("moved") is False:
            lines["Note"] = "The channel stood still, so this is tested on that one channel only."
        show_lines(lines, outputs.take_stdout)
