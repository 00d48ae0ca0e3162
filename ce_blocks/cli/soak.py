"""``ce-blocks soak``."""

from typing import Annotated, Any

from typer import Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import _exit_interrupted, _until_interrupted, print_json, reported


def soak(
    symbols: Annotated[
        str, Option(metavar="K", help="Payload symbols to deliver. An auto size or code sends more.")
    ] = "1e9",
    payload_symbols: Annotated[int, Option(help="Payload symbols in a frame. The frame count wraps at 65536.")] = 8192,
    seed: options.Seed = 0,
    as_json: options.AsJson = False,
    code: options.Code = "none",
    size: options.Size = "16",
    family: options.Family = "two-ring",
    sizes: options.Sizes = options.SIZES,
    snr_db: options.SnrDb = 20.0,
) -> None:
    """Run the simulated link for a long time, and check that every frame is accounted for and memory stays flat."""
    with reported(as_json):
        from ce_blocks.cli.display import show_share
        from ce_blocks.experiments import soak as experiment
        from ce_blocks.maths import checks
        from ce_blocks.profiles import Profile
        from ce_blocks.runtime._system import require_processes

        require_processes("soak, which measures the memory of each end,")
        count = checks.integer("--symbols", options.count("--symbols", symbols), 1, 10**14)
        profile = Profile.of(
            payload_symbols=payload_symbols,
            seed=seed,
            code=code,
            size=options.size_or_auto(size),
            family=family,
            sizes=options.counts("--sizes", sizes),
            snr_db=snr_db,
        )
        with show_share() as progress:
            result, interruption = _until_interrupted(lambda: experiment.soak(profile, count, progress))
        if as_json:
            print_json(result | interruption)
        else:
            _show(result)
    if interruption:
        _exit_interrupted()
    if not result["passed"]:
        raise SystemExit(1)


def _show(result: dict[str, Any]) -> None:
    from ce_blocks.cli.display import figure, show_lines

    frames = "{frames_sent:,} sent, {frames_lost:,} lost, {retransmissions:,} resent; counter wraps: {counter_wraps}"
    verdicts = [f"{'ok  ' if good else 'FAIL'} {name}" for name, good in result["checks"].items()]
    lines = {
        "Symbols": "{symbols:,} in {seconds:.0f} s".format_map(result),
        "Frames": frames.format_map(result),
    }
    if result.get("code_blocks"):
        lines["Code blocks"] = "{code_blocks:,} decoded, {code_block_errors:,} failed".format_map(result)
    lines |= {
        "Time": figure(result.get("time_over_first_tenth"), ".1f", " times that of the first tenth"),
        "Memory": figure(result.get("memory_growth"), ".3f", " times that of the first tenth"),
        "Checks": "\n".join(verdicts) or "not made",
    }
    show_lines(lines)
