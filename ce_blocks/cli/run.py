"""``ce-blocks run``."""

import runpy
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from ce_blocks.cli import options
from ce_blocks.cli.outcome import reported

if TYPE_CHECKING:
    from ce_blocks.cli.link import Build

FLOWGRAPHS = ("loopback", "reciprocity")


def run(
    flowgraph: Annotated[
        str, Argument(help=f"{', '.join(FLOWGRAPHS)}, or a Python file of your own that defines build(profile, job).")
    ] = "loopback",
    config: options.Config = "simulator",
    changes: options.Changes = None,
    frames: options.Frames = None,
    input_path: options.Input = None,
    output_path: options.Output = None,
    plot_path: options.LinkPlot = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a flowgraph on the radios, real or simulated, that a profile describes."""
    with reported(as_json):
        from ce_blocks.cli.link import execute
        from ce_blocks.profiles import load_profile

        paths = {"--config": config, "--input": input_path, "--output": output_path, "--plot": plot_path}
        execute(_find(flowgraph), load_profile(config, changes or ()), frames, paths, as_json)


def _find(name: str) -> "Build":
    from ce_blocks.settings import suggestion

    if name in FLOWGRAPHS:
        return import_module(f"ce_blocks.flowgraphs.{name}").build
    if not name.endswith(".py") or not Path(name).is_file():
        hint = suggestion(Path(name).stem, FLOWGRAPHS)
        raise ValueError(f"the flowgraph must be {', '.join(FLOWGRAPHS)} or a .py file, got {name!r}{hint}")
    if not callable(build := runpy.run_path(name).get("build")):
        raise ValueError(f"{name} defines no function build(profile, job)")
    return build
