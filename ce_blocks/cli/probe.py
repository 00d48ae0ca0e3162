"""``ce-blocks probe``."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

if TYPE_CHECKING:
    from ce_blocks.experiments.probe import Check


def probe(
    config: options.Config = "simulator",
    changes: options.Changes = None,
    transmit: Annotated[
        bool, Option("--transmit", help="Also send one burst from the array, to measure its TX-to-RX delay.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Check drivers, devices, locks, timestamps and this host's speed against a profile."""
    with reported(as_json):
        from ce_blocks.cli.display import printable
        from ce_blocks.experiments import probe as experiment
        from ce_blocks.profiles import load_profile

        def show(check: "Check") -> None:
            detail = printable(check.detail).replace("\n", "\n      ")
            print(f"{'ok  ' if check.passed else 'FAIL'}  {check.name}: {detail}", flush=True)

        checks = experiment.probe(load_profile(config, changes or ()), transmit, (lambda _: None) if as_json else show)
        passed = all(check.passed for check in checks)
        if as_json:
            print_json({"passed": passed, "checks": [asdict(check) for check in checks]})
    if not passed:
        raise SystemExit(1)
