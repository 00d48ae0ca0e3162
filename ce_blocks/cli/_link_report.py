"""What a run leaves behind, whether it finished or was interrupted: its files, its plot and its summary."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

from ce_blocks.cli._reciprocity_summary import show_reciprocity
from ce_blocks.cli.outcome import print_json
from ce_blocks.cli.outputs import Outputs
from ce_blocks.cli.summaries import show_summary
from ce_blocks.errors import LinkError
from ce_blocks.instruments.loopback import LinkResult
from ce_blocks.instruments.reciprocity._saving import file_kind, save_channels
from ce_blocks.profiles import Job, Profile

_log = logging.getLogger("ce_blocks")


class _Report(NamedTuple):
    """``show`` takes the summary, and whether it goes to standard error. There is no ``draw`` without the figures."""

    summary: dict[str, Any]
    show: Callable[[dict[str, Any], bool], None]
    draw: Callable[[], Any] | None


def publish(
    result: LinkResult, extras: dict[str, Any], profile: Profile, job: Job, outputs: Outputs, as_json: bool
) -> bool:
    """Returns False if the run was a test, and failed. ``extras`` join the summary; an ``error`` marks an interrupt."""
    interrupted = "error" in extras
    if interrupted and "--output" in outputs and not job.stream:
        extras = extras | {"output_kept": _keep_if_whole(result, outputs)}
    report = _link(result, profile, job)
    if "reciprocity" in result.blocks:
        try:
            report = _reciprocity(result, profile)
        except LinkError as error:
            if not interrupted:
                raise
            _log.info("no verdict: %s", error)
        finally:  # the measurements are the user's, even if they are too few for a verdict
            _save_channels(result, profile, summary=report.summary, outputs=outputs)
    if "--plot" in outputs:
        _write_plot(report, outputs)
    outputs.commit()
    if as_json:
        print_json(report.summary | extras)
    else:
        report.show(report.summary | extras, outputs.take_stdout)
    return report.summary.get("passed", True)


def _keep_if_whole(result: LinkResult, outputs: Outputs) -> bool:
    whole = bool(result.blocks.get("sink", {}).get("whole"))
    if whole:
        outputs["--output"].commit()
    outputs._settled.add("--output")
    return whole


def _save_channels(result: LinkResult, profile: Profile, summary: dict[str, Any], outputs: Outputs) -> None:
    output = outputs.get("--save-channels")
    if output is None:
        return
    outputs._settled.add("--save-channels")
    meter = result.blocks["reciprocity"]
    if meter.get("rows") or meter.get("incomplete_rows"):
        save_channels(output.file, kind=file_kind(output.path), meter=meter, profile=profile, report=summary)
        output.commit()
    else:
        _log.info("%s is not written: this host has no measured frame", output.path)


def _write_plot(report: _Report, outputs: Outputs) -> None:
    from ce_blocks.instruments.drawing import image_format, render

    if report.draw is None:
        _log.info("no plot: the run ended before this host had any points to draw")
        outputs._settled.add("--plot")
    else:
        output = outputs["--plot"]
        output.file.write(render(report.draw(), image_format(output.path)))


def _link(result: LinkResult, profile: Profile, job: Job) -> _Report:
    def show(summary: dict[str, Any], stderr: bool) -> None:
        show_summary(profile, summary, sent_file=job.reliable, stderr=stderr)

    def draw() -> Any:
        from ce_blocks.instruments.plot import received_points

        title = f"Received points: M = {profile.link.antennas}, N = {profile.link.size}"
        return received_points(result.summary["constellations"], result.scatter, title)

    return _Report(summary=result.summary, show=show, draw=draw if "constellations" in result.summary else None)


def _reciprocity(result: LinkResult, profile: Profile) -> _Report:
    from ce_blocks.instruments.reciprocity.analysis import analyse
    from ce_blocks.instruments.reciprocity.figure import reciprocity_figure

    analysis = analyse(result.blocks["reciprocity"].get("rows", []), profile)
    measured = {key: result.summary.get(key) for key in ("evm_db", "ser", "recalibrations", "radios")}
    if "channel_file" in result.summary:
        measured["channel_file"] = result.summary["channel_file"]
    return _Report(
        summary=analysis.report | measured,
        show=show_reciprocity,
        draw=lambda: reciprocity_figure(analysis, profile.limits),
    )
