"""The options that several commands share, and how their text is read."""

import math
import os
from contextlib import suppress
from itertools import combinations
from typing import Annotated, Literal

from typer import Option

FAMILY_NAMES = "two-ring, two-region, qam, qam-psk, psk, rings or packed"
SIZES = "2,4,8,16,32,64"
SHAPING_LOSS_DB = 1.85
_MOST_VALUES = 1000

Antennas = Annotated[int, Option(metavar="M", help="Antennas in the array, 1 to 1024.")]
Size = Annotated[str, Option(metavar="N|auto", help="Points: a power of two, 2 to 256; auto varies the rate.")]
Family = Annotated[str, Option(metavar="NAME", help=f"{FAMILY_NAMES}.")]
Sizes = Annotated[str, Option(metavar="N,N,...", help="The sizes that --size auto may use.")]
TargetSer = Annotated[float, Option(metavar="P", help="The symbol error rate that --size auto stays under.")]
Code = Annotated[
    str | None,
    Option(metavar="none|auto|RATE", help="The LDPC code: a rate from 1/5 to 11/12, or auto to choose for each frame."),
]
Channel = Annotated[
    str,
    Option(
        metavar="NAME|FILE",
        help="rayleigh; a .npy, .npz, .mat, HDF5 or CSV file with a channel vector in each row; or a file from "
        "--save-channels.",
    ),
]
_LinkChannel = Annotated[
    str,
    Option(
        metavar="NAME|FILE",
        help="rayleigh; tdl-a, tdl-b or tdl-c for multipath; a .npy, .npz, .mat, HDF5 or CSV file with a channel "
        "vector in each row; a wideband file; or a file from --save-channels.",
    ),
]
_ChannelVariable = Annotated[
    str | None, Option(metavar="NAME", help="The channel in a file that holds several arrays: H, meas.H or /group/H.")
]
_ChannelAxes = Annotated[
    str | None,
    Option(
        metavar="AXIS,...",
        help="What each axis of the file's array is: frame, antenna, subcarrier, user, re-im, antenna+re-im for pairs "
        "of columns, or an index from 0. Such as antenna,frame or frame,user=1,antenna.",
    ),
]
SnrDb = Annotated[float, Option(metavar="DB", help="Total transmit power times mean path gain, over noise per symbol.")]
Seed = Annotated[int, Option(help="Seed of the channel, the noise and the random data.")]
Workers = Annotated[int | None, Option(help="Threads, by default one a core. The result is the same for any.")]
Shaping = Annotated[
    str, Option(metavar="fastest|default|cleanest", help="How the shaped pulse trades speed for a clean spectrum.")
]
ShapingLoss = Annotated[
    float, Option(metavar="DB", help="The received power that the shaped pulse gives up for a narrow spectrum.")
]
Config = Annotated[str, Option(metavar="PROFILE", help="A TOML file, or the name of a shipped profile.")]
Changes = Annotated[list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Override a key of the profile.")]
Frames = Annotated[
    int | None, Option(metavar="K", help="Frames of random data, by default 1000. With --input, an optional limit.")
]
Input = Annotated[str | None, Option("--input", metavar="FILE|-", help="Deliver this file whole, resending as needed.")]
Output = Annotated[
    str | None, Option("--output", metavar="FILE|-", help="Write the received file, once it is complete.")
]
Seconds = Annotated[float | None, Option(metavar="S", help="Stop after this long, by the radio's clock.")]
Stream = Annotated[
    bool,
    Option("--stream", help="Send --input as it arrives, and write --output as it is delivered. Both default to -."),
]
UdpIn = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Send the datagrams that come to this address. PORT alone is on 127.0.0.1."),
]
UdpOut = Annotated[str | None, Option(metavar="HOST:PORT", help="Pass the datagrams that arrive on to this address.")]
LinkPlot = Annotated[str | None, Option("--plot", metavar="FILE", help="Draw the result (.png, .svg, .pdf).")]
Record = Annotated[str | None, Option(metavar="DIR", help="Write SigMF recordings of the samples to this folder.")]
Monitor = Annotated[bool, Option("--monitor", help="Serve a live view of the run on a local page.")]
AsJson = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]


def size_or_auto(text: str) -> int | Literal["auto"]:
    if text == "auto":
        return "auto"
    try:
        return int(text)
    except ValueError:
        raise ValueError(f"--size must be a power of two or auto, got {text!r}") from None


def count(option: str, text: str) -> int:
    """
    >>> count("--trials", "1e7")
    10000000
    """
    with suppress(ValueError):
        value = float(text)
        if value.is_integer():
            return int(value)
    raise ValueError(f"{option} must be a whole number, got {text!r}")


def counts(option: str, text: str) -> tuple[int, ...]:
    return tuple(count(option, part) for part in _items(option, text))


def numbers(option: str, text: str) -> tuple[float, ...]:
    """A list of numbers and ranges, each value once.

    >>> numbers("--snr-db", "-5,0:2.5:5")
    (-5.0, 0.0, 2.5, 5.0)
    """
    values: list[float] = []
    for part in _items(option, text):
        if ":" in part:
            values += _range(option, part)
        else:
            values.append(_number(option, part))
    return tuple(dict.fromkeys(values))


def refuse_overwrites(inputs: dict[str, str | None], outputs: dict[str, str | None]) -> None:
    """No output may be an input or another output. Both map an option to its path."""
    paths = inputs | outputs
    real = {option: os.path.realpath(path) for option, path in paths.items() if path and path != "-"}
    for first, second in combinations(real, 2):
        if second in outputs and real[first] == real[second] != os.path.realpath(os.devnull):
            raise ValueError(f"{first} and {second} are the same file, {paths[second]!r}")


def channel_file(channel: str) -> str | None:
    from ce_blocks.simulator.channels import _MODEL_NAMES  # slow to import, and --help does without it

    return None if channel in _MODEL_NAMES else channel


def _items(option: str, text: str) -> list[str]:
    """What stands between the commas, without the spaces round it."""
    items = [item.strip() for item in text.split(",")]
    if "" in items:
        raise ValueError(f"{option} has an empty item in {text!r}: give one value, or several with commas between")
    return items


def _range(option: str, text: str) -> list[float]:
    parts = [_number(option, part) for part in text.split(":")]
    if len(parts) == 3:
        first, step, last = parts
        steps = (last - first) / step + 1e-9 if step else 0  # rounding must not lose the last value
        if 1 <= steps < _MOST_VALUES:
            return [round(first + k * step, 9) for k in range(int(steps) + 1)]
    raise ValueError(f"a range in {option} is first:step:last, with 2 to {_MOST_VALUES} values, got {text!r}")


def _number(option: str, text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{option} must hold finite numbers, got {text!r}")
    return value
