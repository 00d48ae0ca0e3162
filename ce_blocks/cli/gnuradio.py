"""``ce-blocks install-gnuradio``."""

import sysconfig
from pathlib import Path
from typing import Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

_DEFINITIONS = Path(__file__).parents[1] / "interop" / "grc"


def install_gnuradio(
    folder: Annotated[str | None, Option("--to", metavar="DIR", help="Another folder on GRC_BLOCKS_PATH.")] = None,
    as_json: options.AsJson = False,
) -> None:
    """Put the four blocks, and two examples, where GNU Radio Companion finds them."""
    with reported(as_json):
        from ce_blocks.radios.hardware import bindings

        bindings.load("gnuradio")
        from gnuradio import gr
        from gnuradio.grc.core.Config import Config

        target = Path(folder or Config(gr.version(), prefs=gr.prefs()).hier_block_lib_dir, "ce-blocks")
        target.mkdir(parents=True, exist_ok=True)
        # Companion runs its flowgraphs in the system's Python, which has to be told where this package is.
        home = repr(sysconfig.get_path("purelib"))
        for path in _DEFINITIONS.iterdir():
            (target / path.name).write_text(path.read_text().replace("SITE_PACKAGES", home))
        if as_json:
            print_json({"folder": str(target)})
        else:
            print(
                f"Installed in {target}, with the examples ce_link.grc and ce_exported.grc. "
                "Reload the blocks in Companion."
            )
