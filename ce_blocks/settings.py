"""The base of every section of a profile: strict keys, numbers with units, and errors that say what to write."""

import difflib
import math
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

_PREFIXES = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "m": -3, "u": -6, "µ": -6, "μ": -6, "n": -9, "p": -12}
# A small m before Hz could be milli or mega, and is left unread.
_PREFIX_PATTERNS = {"Hz": "[kKMG]?", "S/s": "[kKMG]?", "Bd": "[kKMG]?", "s": "[muµμnp]?"}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Any, origin: str | None = None) -> Self:
        """Raises a ``ValueError`` with a line for each fault, which names ``origin`` and the key."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            faults = [_explain(cls, fault) for fault in error.errors()]
        raise ValueError("\n".join(f"{origin}: {fault}" if origin else fault for fault in dict.fromkeys(faults)))


def number(low: float, high: float, *units: str) -> BeforeValidator:
    """A number from ``low`` to ``high``, which may be text such as "2.4 GHz" in one of ``units``."""

    def read(value: Any) -> float:
        amount = _amount(value, units)
        if not low <= amount <= high:
            unit = f" {units[0]}" if units else ""
            raise ValueError(f"must be a number from {low:g} to {high:g}{unit}, got {value!r}")
        return amount

    return BeforeValidator(read)


def whole(low: int, high: float = math.inf) -> BeforeValidator:
    def read(value: Any) -> int:
        amount = value if type(value) is int else _amount(value, ())
        if not (low <= amount <= high and amount % 1 == 0):
            span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
            raise ValueError(f"must be a whole number {span}, got {value!r}")
        return int(amount)

    return BeforeValidator(read)


def choice(*choices: str) -> BeforeValidator:
    def read(value: Any) -> str:
        if value not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}, got {value!r}{suggestion(value, choices)}")
        return value

    return BeforeValidator(read)


def checked(check: Callable[[Any], Any]) -> BeforeValidator:
    return BeforeValidator(check)


def _unquoted(value: Any) -> Any:
    """The number that ``value`` is or spells, as an int if it is whole. Anything else stays as it is."""
    amount = _amount(value, ())
    if type(value) is int or not math.isfinite(amount):
        return value
    return int(amount) if amount.is_integer() else amount


def suggestion(word: Any, choices: tuple[str, ...], always: bool = False) -> str:
    """
    >>> suggestion("antenas", ("size", "antennas"))
    '; did you mean antennas?'
    """
    lower = {name.lower(): name for name in choices}
    nearest = difflib.get_close_matches(str(word).strip().lower(), lower, n=1, cutoff=0 if always else 0.5)
    return f"; did you mean {lower[nearest[0]]}?" if nearest else ""


Decibels = Annotated[float, number(-200, 200, "dB")]
Degrees = Annotated[float, number(-360, 360, "deg")]


def _amount(value: Any, units: tuple[str, ...]) -> float:
    """NaN if ``value`` is not a number."""
    if isinstance(value, str):
        for unit in ("", *units):
            prefixes = _PREFIX_PATTERNS.get(unit, "")
            pattern = rf"\s*({_NUMBER})\s*({prefixes})(?i:{re.escape(unit)})\s*"
            if match := re.fullmatch(pattern, value.replace("\N{MINUS SIGN}", "-")):
                return float(Decimal(match[1]).scaleb(_PREFIXES[match[2]]))
        return math.nan
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, OverflowError):
        return math.nan


def _explain(model: type[BaseModel], fault: Any) -> str:
    path = fault["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    key = key if key.isprintable() else ascii(key)
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key}{_where_it_belongs(model, path)}"
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"]).removeprefix(f"{path[-1]} " if path else "")
        if message.startswith("must"):
            return f"{key} {message}"
        return ": ".join(part for part in (key, message) if part)
    if fault["type"] == "missing":
        return f"{key} is missing"
    kinds = {"model_type": "a table", "tuple_type": "a list", "string_type": "text in quotes"}
    kind = "true or false" if fault["type"].startswith("bool") else kinds.get(fault["type"])
    return f"{key or 'it'} must be {kind}, got {fault['input']!r}" if kind else f"{key}: {fault['msg']}"


def _where_it_belongs(model: type[BaseModel], path: tuple[Any, ...]) -> str:
    keys = dict(_keys(model, prefix=""))
    if homes := [key for key, name in keys.items() if name == path[-1]]:
        return f"; did you mean {' or '.join(homes)}?"
    section = "".join(f"{part}." for part in path[:-1] if isinstance(part, str))
    neighbours = tuple(name for key, name in keys.items() if key == section + name)
    return suggestion(path[-1], neighbours, always=True)


def _keys(model: type[BaseModel], prefix: str) -> list[tuple[str, str]]:
    """Each key's full path and its own name."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append((prefix + name, name))
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += _keys(kind, f"{prefix}{name}.")
    return keys
