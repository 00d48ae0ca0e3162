"""The ``ce-blocks`` command. Each subcommand imports the library when it runs, so that ``--help`` is quick."""

import io
import logging
import os
import sys
from typing import Annotated

import typer

from ce_blocks import __version__
from ce_blocks.cli._one_value import OneValueCommand
from ce_blocks.cli.amplifier import amplifier
from ce_blocks.cli.bench import bench
from ce_blocks.cli.block import block
from ce_blocks.cli.calibrate import calibrate
from ce_blocks.cli.compile import compile_kernels
from ce_blocks.cli.decode import decode
from ce_blocks.cli.design import design
from ce_blocks.cli.gnuradio import install_gnuradio
from ce_blocks.cli.keys import keys
from ce_blocks.cli.loopback import loopback
from ce_blocks.cli.monitor import monitor
from ce_blocks.cli.outcome import reported
from ce_blocks.cli.paper import paper
from ce_blocks.cli.probe import probe
from ce_blocks.cli.run import run
from ce_blocks.cli.soak import soak
from ce_blocks.cli.sweep import sweep
from ce_blocks.signals import signals_interrupt

app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for command in (
    loopback,
    run,
    probe,
    calibrate,
    decode,
    monitor,
    install_gnuradio,
    keys,
    sweep,
    design,
    paper,
    amplifier,
    bench,
    soak,
):
    app.command(cls=OneValueCommand)(command)
app.command("compile", cls=OneValueCommand)(compile_kernels)
app.command(add_help_option=False)(block)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ce-blocks {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Constant-envelope precoding with an adaptive receiver constellation."""


def main() -> None:
    """Run the command line and exit: 0 done, 1 the job failed, 2 bad usage or input, 130 interrupted."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its spinning threads would take the blocks' cores
    log = logging.getLogger("ce_blocks")
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler())
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page cannot hold every file's name
    arguments = sys.argv[1:] or ["--help"]
    with reported(as_json="--json" in arguments), signals_interrupt():
        status = typer.main.get_command(app).main(arguments, "ce-blocks", standalone_mode=False)
    sys.exit(status)
