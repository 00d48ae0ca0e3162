"""``ce-blocks monitor``."""

from typing import Annotated

from typer import Option

from ce_blocks.cli.outcome import reported


def monitor(
    port: Annotated[int | None, Option(min=0, max=65535, help="The page's port on 127.0.0.1, by default 8790.")] = None,
) -> None:
    """Serve a live view of the runs that this user starts from now on."""
    with reported(as_json=False):
        from ce_blocks.monitor.feed import listen
        from ce_blocks.monitor.server import Monitor

        with Monitor(port) as server:
            listen(server)
