"""The tags that travel between blocks. Times are sample counts of the local radio."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from ce_blocks.air.codebook import codebook
from ce_blocks.air.control import RATIO_STEPS, Report, _ReportFields
from ce_blocks.maths import Constellation, checks
from ce_blocks.maths.reach import _mean_path_power

TAG_TYPES: dict[str, type[Any]] = {}

_FIRST_NAMES = {
    "BurstEnd", "BurstStart", "ChannelEstimate", "Coupling", "Feedback", "Finishing", "NoiseLevel", "Restart",
    "Selection", "SelfSounding", "Slot", "Sounded", "Sounding", "Tick", "Verdict",
}  # fmt: skip
"""The tags of the first release. Any later one of ours gives way to a user's of the same name, which may be older."""


class Tag:
    """Base of every tag. A subclass is a dataclass whose fields are int, float, bool, str or arrays."""

    _wire_name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        name = cls.__name__
        known = TAG_TYPES.get(name, cls)
        if known.__module__ != cls.__module__:
            if name in _FIRST_NAMES or not known.__module__.startswith("ce_blocks."):
                raise TypeError(f"{known.__module__} already has a tag named {name}")
            known._wire_name = f"ce_blocks.{name}"
            TAG_TYPES[known._wire_name] = known
        cls._wire_name = name
        TAG_TYPES[name] = cls


@dataclass(frozen=True)
class Tick(Tag):
    """Everything before ``time`` has been dealt with. It tells later blocks that time has passed without a burst."""

    time: int


@dataclass(frozen=True)
class _SlotFields:
    time: int
    has_report: bool = False


@dataclass(frozen=True)
class Slot(_ReportFields, _SlotFields, Tag):  # a dataclass takes its fields from the last base first
    """The array may start a burst at ``time``. If ``has_report``, the other fields are the terminal's ``Report``."""

    @classmethod
    def _carrying(cls, time: int, report: Report | None) -> Self:
        if report is None:
            return cls(time)
        slot = object.__new__(cls)  # a frozen dataclass would set each of its nine fields slowly
        fields = vars(slot)
        fields.update(time=time, has_report=True, **vars(report))
        fields.pop("uplink_step", None)  # only the receiver needs this field of air format 3
        return slot

    @property
    def report(self) -> Report | None:
        """The terminal's report, or None if the array could not read one."""
        if not self.has_report:
            return None
        fields = vars(self)
        return Report._of_fields({name: fields[name] for name in Report.WIDTHS})


@dataclass(frozen=True, eq=False)
class ChannelEstimate(Tag):
    """The channel vector ``h``, shape (M,), and the noise power per symbol at one antenna.

    An estimate that is not ``usable`` is a stand-in from before calibration: good for a beacon, but for no payload.
    """

    h: np.ndarray
    noise_variance: float = 0.0
    usable: bool = True

    @property
    def _heard(self) -> bool:
        """Whether there was a pilot. The air format's leaves a 64th of the noise in an estimate."""
        power = _mean_path_power(self.h)
        return self.usable and max(self.noise_variance / 8, 1e-60) < power < 1e60


@dataclass(frozen=True, eq=False)
class Prediction(ChannelEstimate):
    """An estimate whose ``h`` is for a later time. ``measured`` is what this frame's own pilot gave."""

    measured: np.ndarray = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class Calibration(Tag):
    """The ``coefficients``, shape (M,), that took the next estimate from the uplink to the downlink."""

    coefficients: np.ndarray


@dataclass(frozen=True)
class Sounding(Tag):
    """Asks for downlink sounding ``number`` in the next burst. Inside a burst, it marks where the sounding goes."""

    number: int


@dataclass(frozen=True, eq=False)
class Sounded(Tag):
    """The symbols of a sounding, as the terminal received them."""

    number: int
    symbols: np.ndarray


@dataclass(frozen=True, eq=False)
class Feedback(Tag):
    """The paths that the terminal saw in a sounding, from antenna ``first`` on."""

    number: int
    first: int
    h: np.ndarray


@dataclass(frozen=True, eq=False)
class SelfSounding(Tag):
    """One antenna is to send ``samples`` at ``time``, some frames from now, for the others to hear."""

    time: int
    antenna: int
    samples: np.ndarray


@dataclass(frozen=True, eq=False)
class Coupling(Tag):
    """For internal calibration: the complex ``gains`` with which each antenna heard the tone of ``antenna``."""

    antenna: int
    gains: np.ndarray


@dataclass(frozen=True)
class NoiseLevel(Tag):
    """The terminal's noise power per symbol, in the units of the array's R^2."""

    variance: float


@dataclass(frozen=True)
class ExpectedRadius(Tag):
    """R as a precoder worked it out, from its channel and power. It knows nothing of any gain after that channel."""

    radius: float


@dataclass(frozen=True)
class Selection(Tag):
    """The constellation for the symbols that follow, in the terms that the air header uses."""

    family: str
    size: int
    ratio_code: int

    @property
    def ratio(self) -> float:
        """r/R, rounded up."""
        return self.ratio_code / RATIO_STEPS

    @property
    def silent(self) -> bool:
        """Whether nothing is to be sent in this frame, which a ``size`` of 1 stands for."""
        return self.size == 1

    @property
    def _bits_per_symbol(self) -> int:
        return self.size.bit_length() - 1

    @property
    def constellation(self) -> Constellation:
        """The constellation that these fields name. A silent selection has none, and raises ``ValueError``."""
        if self.silent:
            raise ValueError("this Selection is silent, as no size meets the target SER: it has no constellation")
        return codebook(self.size, self.family).by_code[checks.integer("ratio_code", self.ratio_code, 0, RATIO_STEPS)]


@dataclass(frozen=True)
class BurstStart(Tag):
    """What follows is a burst that starts at ``time``. ``frame`` counts the bursts of its ``transfer``."""

    time: int
    frame: int
    transfer: int = 0


@dataclass(frozen=True)
class BurstEnd(Tag):
    """The burst is over."""


@dataclass(frozen=True)
class Restart(Tag):
    """The bytes so far belong to a transfer that will not be finished. A new one follows from its start."""


@dataclass(frozen=True)
class Finishing(Tag):
    """The terminal can stop: it has the ``whole`` byte stream, or it is not waiting for any particular bytes."""

    whole: bool


@dataclass(frozen=True)
class Verdict(Tag):
    """Whether the payload of ``frame`` passed its checksum."""

    frame: int
    intact: bool
    transfer: int = 0


@dataclass(frozen=True, eq=False)
class LinkDatagram(Tag):
    """One datagram or IP packet, which crosses the link whole or not at all: ``data``, shape (n,), uint8."""

    data: np.ndarray

    @staticmethod
    def _bytes_in(item: Any) -> bytes:
        if not (isinstance(item, LinkDatagram) and getattr(item.data, "dtype", None) == np.uint8):
            raise ValueError(f"datagrams must come as LinkDatagram tags of uint8 arrays, got {item!r:.80}")
        return item.data.tobytes()


@dataclass(frozen=True, eq=False)
class BurstPayload(Tag):
    """The bytes of one burst that stands alone: ``data``, shape (n,), uint8. A receiver gives the ``time`` it began."""

    data: np.ndarray
    time: int = 0
