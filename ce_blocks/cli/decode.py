"""``ce-blocks decode``."""

import gc
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ce_blocks.cli import options
from ce_blocks.cli.outcome import print_json, reported
from ce_blocks.cli.outputs import staged

_MOST_SHOWN = 8
_ORIGINS = {
    "option": "as given",
    "recording": "by the recording's settings",
    "default": "by default",
    "samples": "as measured",
}


def decode(
    recording: Annotated[
        str,
        Argument(
            help="A SigMF recording, folder or collection; a WAV, File Meta Sink or raw IQ file; "
            "or any of these in gzip, tar or zip."
        ),
    ],
    output_path: options.Output = None,
    partial: Annotated[bool, Option("--partial", help="Write the output even with gaps, which are zeros.")] = False,
    raw_format: Annotated[
        str | None,
        Option(
            "--format",
            metavar="TYPE",
            help="Read the samples as cf32, cf64, ci32, ci16, ci8 or cu8. Add _be for big-endian.",
        ),
    ] = None,
    header_bytes: Annotated[int, Option(metavar="K", help="Bytes to skip before the samples.")] = 0,
    samples_per_symbol: Annotated[
        float | None,
        Option(metavar="N", help="Samples a symbol, such as 2.4. By default, from the rates or the signal."),
    ] = None,
    channel: Annotated[int, Option(help="Which channel, or pair of real channels, to decode, from 0.")] = 0,
    as_json: options.AsJson = False,
    sample_rate_hz: Annotated[
        str | None, Option(metavar="HZ", help="The capture's sample rate, such as 2.4MHz, if the file lacks it.")
    ] = None,
    symbol_rate_hz: Annotated[
        str | None, Option(metavar="HZ", help="The link's symbol rate. By default, the recording's, or else 1 MHz.")
    ] = None,
) -> None:
    """Recover the payload from a capture at the terminal's antenna, at any rate and tuning, or say why it cannot."""
    with reported(as_json), staged({"--output": output_path}, {"the recording": recording}, as_json) as outputs:
        from ce_blocks.cli.display import show_lines, show_share
        from ce_blocks.instruments import decode as experiment
        from ce_blocks.recordings.reader import opened

        gc.freeze()  # to sift Numba's objects for garbage at exit would take longer than a short recording does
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
                sample_rate_hz=_hertz("--sample-rate-hz", sample_rate_hz),
                symbol_rate_hz=_hertz("--symbol-rate-hz", symbol_rate_hz),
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


def _hertz(option: str, text: str | None) -> float | None:
    from ce_blocks.settings import _amount

    if text is None:
        return None
    rate_hz = _amount(text, units=("Hz", "S/s", "Bd"))
    if not rate_hz > 0:
        raise ValueError(f"{option} must be a positive number of hertz, such as 2.4e6 or 2.4MHz, got {text!r}")
    return rate_hz


def _lines(result: dict[str, Any], withheld: bool) -> dict[str, str]:
    lines = {"Read as": result["read_as"], "Samples": f"{result['samples']:,}"}
    if result["stray_bytes"]:
        lines["Samples"] += f", and {result['stray_bytes']} stray bytes"
    if result["signal"] is not None:
        lines |= _signal_lines(result["signal"])
    if result["undone"]:
        lines["Corrections"] = "; ".join(result["undone"])
    frames = "{frames_received:,} received, {frames_intact:,} intact, {frames_repeated:,} repeated"
    lines["Frames"] = frames.format_map(result)
    lines["Payload"] = f"{result['bytes_recovered']:,} bytes, {'whole' if result['complete'] else 'not whole'}"
    if coded := result.get("frames_coded"):
        lines["Frames"] += f"; {coded:,} had a code"
    if result["datagrams"]:
        lines["Payload"] += ". These are datagrams, each after its length in two bytes"
    if later := result.get("frames_of_later_transfers"):
        lines["Passed over"] = f"{later:,} frames of transfers after the first whole one"
    if not result["complete"]:
        lines["Missing"] = _missing(result)
        if withheld:
            lines["Output"] = (
                "not written; --partial writes what there is" if result["frames_intact"] else "not written"
            )
    if result["notes"]:
        lines["Notes"] = "\n".join(result["notes"])
    if "cause" in result:
        lines["Tried"] = "; ".join(result["tried"])
        lines["Likely cause"] = result["cause"]
    return lines


def _signal_lines(signal: dict[str, Any]) -> dict[str, str]:
    rates = (
        f"{signal['samples_per_symbol']:.6g} samples a symbol: {signal['sample_rate_hz'] / 1e6:.6g} MS/s, and "
        f"{signal['symbol_rate_hz'] / 1e6:.6g} million symbols a second {_ORIGINS[signal['symbol_rate_from']]}"
    )
    carrier = f"{signal['offset_hz'] / 1e3:+z,.1f} kHz from the centre"
    if signal["peak_snr_db"] is not None:
        carrier += f", with an SNR of {signal['peak_snr_db']:.1f} dB at its peak"
    return {"Rates": rates, "Signal": carrier}


def _missing(result: dict[str, Any]) -> str:
    if not result["frames_intact"]:
        return "everything"
    gaps = [f"bytes {start:,} to {stop - 1:,}" for start, stop in result["missing"][:_MOST_SHOWN]]
    if len(result["missing"]) > _MOST_SHOWN:
        gaps.append("more, which --json lists")
    if not result["end_seen"]:
        gaps.append("the end")
    return "; ".join(gaps) or "a matching digest"
