"""``ce-blocks keys``."""

from typing import Annotated

from typer import Argument

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported


def keys(path: Annotated[str, Argument(metavar="FILE")] = "link.key", as_json: options.AsJson = False) -> None:
    """Make the key file that encrypts a flowgraph's traffic between hosts."""
    with reported(as_json):
        from ce_blocks.runtime.keys import write_key

        write_key(path)
        if as_json:
            print_json({"key_file": path})
        else:
            print(f"Wrote {path!r}. Copy it to each host, privately, and name it as key_file under [runtime].")
