"""The ``[array]`` and ``[terminal]`` tables of a profile. The manual describes each key."""

from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from ce_blocks.radios.hardware.models import MODELS
from ce_blocks.settings import Decibels, Section, _unquoted, checked, choice, number, whole


def _listed(value: Any) -> Any:
    """A single value may be written without the brackets of a list."""
    return value if isinstance(value, list | tuple) else [value]


def _delay(value: Any) -> Any:
    value = _unquoted(value)
    if value != "measure" and (type(value) is not int or abs(value) > 100_000):
        raise ValueError(f'must be "measure" or a whole number of samples, got {value!r}')
    return value


Texts = Annotated[tuple[str, ...], checked(_listed)]


class RadioSettings(Section):
    """The ``[array]`` or ``[terminal]`` table: the driver, devices, ports and gains of one end's radio."""

    driver: Annotated[str, choice("uhd", "soapy", "zmq")]

    model: Annotated[str, choice(*MODELS)] = "other"
    devices: Texts = ()
    channels: Annotated[tuple[Annotated[int, whole(0, 1023)], ...], checked(_listed)] = (0,)
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    external_switch: bool = False
    tx_gain_db: Decibels = 0.0
    rx_gain_db: Decibels = 10.0
    headroom_db: Annotated[float, number(2, 60, "dB")] = 6.0
    bandwidth_hz: Annotated[float, number(1e3, 1e10, "Hz")] | None = None
    check_lo_lock: bool = True
    master_clock_hz: Annotated[float, number(1e3, 1e10, "Hz")] | None = None
    clock_source: str | None = None
    time_source: str | None = None
    timestamps: bool = True
    stream_args: dict[str, str] = {}  # noqa: RUF012
    latency_s: Annotated[float, number(1e-4, 1, "s")] = 0.01
    tx_rx_delay: Annotated[int | Literal["measure"], checked(_delay)] = "measure"

    tx_endpoints: Texts = ()
    rx_endpoints: Texts = ()

    @property
    def antennas(self) -> int:
        """The number of antennas, over all the devices."""
        if self.driver == "zmq":
            return len(self.tx_endpoints)
        return len(self.devices) * len(self.channels)

    @property
    def shares_port(self) -> bool:
        """Whether it receives on the connector that it transmits on."""
        return self.tx_antenna is not None and self.tx_antenna == self.rx_antenna

    @model_validator(mode="after")
    def _check(self) -> Self:
        zmq_keys = {"tx_endpoints", "rx_endpoints"}
        given = self.model_fields_set - {"driver"}
        unused = given - zmq_keys if self.driver == "zmq" else given & zmq_keys
        if unused:
            raise ValueError(f"the {self.driver} driver has no use for {', '.join(sorted(unused))}")
        if self.driver == "zmq" and not 0 < len(self.tx_endpoints) == len(self.rx_endpoints):
            raise ValueError("the zmq driver needs tx_endpoints and rx_endpoints, one of each for every antenna")
        if self.driver != "zmq" and not (self.devices and self.channels and all(self.devices)):
            raise ValueError("devices and channels must each name at least one")
        for name in ("devices", "channels", "tx_endpoints", "rx_endpoints"):
            entries = getattr(self, name)
            if len(set(entries)) < len(entries):
                raise ValueError(f"{name} names one twice")
        return self
