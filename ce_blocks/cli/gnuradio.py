"""``ce-blocks install-gnuradio``."""

import sysconfig
from pathlib import Path
from typing import Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

_PACKAGE = Path(__file__).parents[1]
_DEFINITIONS = _PACKAGE / "interop" / "grc"


def install_gnuradio(
    folder: Annotated[
        str | None, Option("--to", metavar="DIR", help="Install in this folder, which must be on GRC_BLOCKS_PATH.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Add six blocks, and example flowgraphs, to GNU Radio Companion."""
    with reported(as_json):
        from ce_blocks.radios.hardware import bindings

        bindings.load("gnuradio")
        from gnuradio import gr
        from gnuradio.grc.core.Config import Config

        target = Path(folder or Config(gr.version(), prefs=gr.prefs()).hier_block_lib_dir, "ce-blocks")
        target.mkdir(parents=True, exist_ok=True)
        for path in _DEFINITIONS.iterdir():
            (target / path.name).write_text(path.read_text().replace("FIND_CE_BLOCKS", _finding_this_package()))
        if as_json:
            print_json({"folder": str(target)})
        else:
            examples = ", ".join(sorted(path.name for path in _DEFINITIONS.glob("*.grc")))
            print(f"Installed in {target}, with the examples {examples}. Reload the blocks in Companion.")


def _finding_this_package() -> str:
    """A line of Python. Companion runs flowgraphs in the system's, which knows neither us nor our dependencies."""
    folders = dict.fromkeys([str(_PACKAGE.parent), sysconfig.get_path("purelib")])
    return "; ".join(["import site", *(f"site.addsitedir({folder!r})" for folder in folders)])
