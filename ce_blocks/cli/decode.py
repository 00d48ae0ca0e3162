"""``ce-blocks decode``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged

_MOST_SHOWN = 8


def decode(
    recording: Annotated[str, Argument(help="A SigMF recording, folder, collection or archive; or raw IQ.")],
    output_path: options.Output = None,
    partial: Annotated[bool, Option("--partial", help="Write the output even with gaps, which are zeros.")] = False,
    raw_format: Annotated[
        str | None,
        Option("--format", metavar="TYPE", help="Of a raw file: cf32, cf64, ci32, ci16, ci8 or cu8; add _be."),
    ] = None,
    header_bytes: Annotated[int, Option(metavar="K", help="Bytes to skip at the start of a raw file.")] = 0,
    samples_per_symbol: Annotated[
        int | None, Option(help="If the recording does not say, and it is not 4 or 8.")
    ] = None,
    channel: Annotated[int, Option(help="Which of a recording's interleaved channels.")] = 0,
    as_json: options.AsJson = False,
) -> None:
    """Recover the payload from a recording of the terminal's samples, and say what is missing."""
    with reported(as_json), staged({"--output": output_path}, {"the recording": recording}, as_json) as outputs:
        from ce_blocks.cli.display import show_lines, show_share
        from ce_blocks.instruments import decode as experiment
        from ce_blocks.recordings.reader import opened

        if output_path is not None and ".sigmf" in "".join(Path(output_path).resolve().suffixes):
            raise ValueError(f"--output is for the payload, and {output_path!r} is the name of a recording's file")
        sink = None if output_path is None else outputs["--output"].file
        with opened(recording, raw_format, header_bytes) as source, show_share() as progress:
            data_path = str(getattr(source.file, "name", ""))
            options.refuse_overwrites(inputs={"the recording": data_path}, outputs={"--output": output_path})
            result = experiment.decode(
                source,
                sink=sink,
                partial=partial,
                samples_per_symbol=samples_per_symbol,
                channel=channel,
                progress=progress,
            )
        if result["complete"] or partial:
            outputs.commit()
        if as_json:
            print_json(result)
        else:
            withheld = output_path is not None and not partial
            show_lines(_lines(result, withheld), stderr=outputs.take_stdout)
    if output_path is not None and not result["complete"]:
        raise SystemExit(1)


def _lines(result: dict[str, Any], withheld: bool) -> dict[str, str]:
    samples = f"{result['samples']:,}"
    if result["stray_bytes"]:
        samples += f", and {result['stray_bytes']} stray bytes"
    frames = "{frames_received:,} received, {frames_intact:,} intact, {frames_repeated:,} repeated"
    lines = {
        "Samples": samples,
        "Frames": frames.format_map(result),
        "Payload": f"{result['bytes_recovered']:,} bytes, {'whole' if result['complete'] else 'not whole'}",
    }
    if coded := result.get("frames_coded"):
        lines["Frames"] += f"; {coded:,} had a code"
    if result["datagrams"]:
        lines["Payload"] += ". These are datagrams, each after its length in two bytes"
    if later := result.get("frames_of_later_transfers"):
        lines["Passed over"] = f"{later:,} frames of transfers after the first whole one"
    if not result["complete"]:
        lines["Missing"] = _missing(result)
        if withheld:
            lines["Output"] = "not written; --partial writes what there is"
    return lines


def _missing(result: dict[str, Any]) -> str:
    if not result["frames_intact"]:
        return "everything"
    gaps = [f"bytes {start:,} to {stop - 1:,}" for start, stop in result["missing"][:_MOST_SHOWN]]
    if len(result["missing"]) > _MOST_SHOWN:
        gaps.append("more, which --json lists")
    if not result["end_seen"]:
        gaps.append("the end")
    return "; ".join(gaps) or "a matching digest"
