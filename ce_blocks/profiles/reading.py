"""Reading a profile from a file, as people save them."""

import os
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ce_blocks import _text, hw_config
from ce_blocks.profiles.model import Profile
from ce_blocks.settings import suggestion
from ce_blocks.simulator.channels import _MODEL_NAMES

SHIPPED = Path(hw_config.__file__).parent

_MOST_BYTES = 1 << 20
_PATH_KEYS = (("simulator", "channel"), ("link", "calibration_file"), ("runtime", "key_file"))


def load_profile(name: str, changes: Sequence[str] = ()) -> Profile:
    """The profile in the file ``name``, or a shipped one such as "simulator".

    Each of ``changes`` is "table.key=value". A path in the file is relative to the file's folder.

    >>> load_profile("simulator", ["link.antennas=2", "link.frequency_hz=915 MHz"]).link.frequency_hz
    915000000.0
    """
    return _load_with_options(name, changes, simulator_options={})


def _load_with_options(name: str, changes: Sequence[str], simulator_options: dict[str, str]) -> Profile:
    """``simulator_options`` are the keys of that table which the command line gave as options of their own."""
    path = _find(name)
    try:
        tables = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = 'text, and numbers with units, go in straight quotes: "2.4 GHz"; a Windows path in single ones'
        raise ValueError(f"{name}: not TOML: {error} ({hint})") from None
    if not tables:
        raise ValueError(f"{name}: it is empty")
    _resolve_paths(tables, folder=path.parent)
    if "channel" in simulator_options and isinstance(tables.get("simulator"), dict):
        # These say how to read the profile's own file, and would misread another.
        tables["simulator"].pop("channel_variable", None)
        tables["simulator"].pop("channel_axes", None)
    for change in changes:
        apply_change(change, tables)
    if simulator_options and isinstance(tables.setdefault("simulator", {}), dict):
        tables["simulator"].update(simulator_options)
    flags = ["--set"] if changes else []
    flags += [f"--{key.replace('_', '-')}" for key in simulator_options]
    return Profile.parse(tables, f"{name} with {' and '.join(flags)}" if flags else name)


def read_text(path: Path) -> str:
    """A small text file, in any usual encoding and with any line ends."""
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {str(path)!r}: {error.strerror}") from None
    if len(content) > _MOST_BYTES:
        raise ValueError(f"{path} is over {_MOST_BYTES} bytes long, which no settings file is")
    return _text.as_typed(content)


def shipped_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


def _find(name: str) -> Path:
    if os.path.exists(name):
        return Path(name)
    stem = name.removeprefix("hw_config/").removesuffix(".toml")
    if stem not in shipped_names():
        raise ValueError(
            f"there is no profile {name!r}, as a file or a shipped name{suggestion(stem, shipped_names())}"
        )
    return SHIPPED / f"{stem}.toml"


def _resolve_paths(tables: dict[str, Any], folder: Path) -> None:
    for table_name, key in _PATH_KEYS:
        table = tables.get(table_name)
        value = table.get(key) if isinstance(table, dict) else None
        if isinstance(value, str) and value not in _MODEL_NAMES:
            tables[table_name][key] = str(folder / os.path.expanduser(value))


def apply_change(change: str, tables: dict[str, Any]) -> None:
    """Make one change, "table.key=value", to ``tables``. A value that is not TOML is taken as text."""
    key, equals, text = change.partition("=")
    if not equals:
        raise ValueError(f"--set takes table.key=value, got {change!r}")
    *table_names, last = key.strip().split(".")
    table = tables
    for name in table_names:
        table = table.setdefault(name, {})
        if not isinstance(table, dict):
            raise ValueError(f"--set {key}: {name} is not a table")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        value = text.strip()
    table[last] = value
