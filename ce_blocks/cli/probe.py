"""``ce-blocks probe``."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported

if TYPE_CHECKING:
    from ce_blocks.instruments.probe import Check


def probe(
    config: options.Config = "simulator",
    changes: options.Changes = None,
    transmit: Annotated[
        bool,
        Option(
            "--transmit",
            help="Also send a burst from the array, to measure its TX-to-RX delay, and zeros from a terminal without "
            "timestamps, to load its bus both ways.",
        ),
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Check drivers, devices, locks, timestamps and this host's speed against a profile."""
    with reported(as_json):
        from ce_blocks.cli.display import printable
        from ce_blocks.instruments import probe as experiment
        from ce_blocks.profiles import load_profile

        not_checked: list[dict[str, str]] = []

        def line(verdict: str, name: str, detail: str) -> None:
            if not as_json:
                print(f"{verdict:4}  {name}: " + printable(detail).replace("\n", "\n      "), flush=True)

        def show(check: "Check") -> None:
            line("ok" if check.passed else "FAIL", check.name, check.detail)

        def show_unchecked(name: str, reason: str) -> None:
            not_checked.append({"name": name, "detail": reason})
            line("--", name, f"not checked, as {reason}")

        profile = load_profile(config, changes or ())
        checks = experiment.probe(profile, transmit, show, show_unchecked)
        passed = all(check.passed for check in checks)
        if as_json:
            print_json({"passed": passed, "checks": [asdict(check) for check in checks], "not_checked": not_checked})
    if not passed:
        raise SystemExit(1)
