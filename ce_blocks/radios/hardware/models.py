"""What each kind of device can do, so that a profile can be refused before a device is opened.

The figures are the drivers' limits. A host may not sustain the top sample rate.
"""

import math
from typing import NamedTuple

_ANY = (-math.inf, math.inf)


class Model(NamedTuple):
    """The limits and habits of one kind of device. Each pair of numbers is the lowest and the highest value.

    ``channels`` is how many one board has, and ``timed_channels`` how many it can stream with timestamps.
    ``shared_port`` has the names of the connector that can both transmit and receive. With ``joins_boards``, UHD can
    run several boards as one device.
    """

    drivers: tuple[str, ...] = ("uhd", "soapy")
    channels: int = 1024
    frequency_hz: tuple[float, float] = _ANY
    most_rate_hz: float = math.inf
    tx_gain_db: tuple[float, float] = _ANY
    rx_gain_db: tuple[float, float] = _ANY
    tx_antennas: tuple[str, ...] | None = None
    rx_antennas: tuple[str, ...] | None = None
    shared_port: tuple[str, ...] | None = None
    timed_channels: int = 1024
    timed_tuning: bool = False
    takes_pps: bool = True
    joins_boards: bool = False
    device_args: tuple[str, ...] = ()
    """Added to the device string, unless that has the same key."""
    oscillators: tuple[str, ...] = ("tx", "rx")
    """The directions whose oscillator runs when both are on one frequency."""
    must_be_fed: bool = False
    """Its driver counts 100 ms with nothing to send as an underflow, which may put its channels out of step."""
    dc_loop_stops: bool = False
    """Whether its receivers' DC correction can be switched off, to be done on the host instead."""
    duplex_rate_hz: float = math.inf
    """What its bus is thought to carry in both directions at once. It is an estimate, so more gets only a warning."""
    also_needs: str = ""
    """Anything that it needs in order to open, and that the drivers' packages do not install."""


_USRP = Model(tx_antennas=("TX/RX",), rx_antennas=("TX/RX", "RX2"), shared_port=("TX/RX",), joins_boards=True)
_SOAPY = Model(drivers=("soapy",), channels=2, most_rate_hz=61.44e6, shared_port=(), takes_pps=False)
_X410_PORT = ("TX/RX0", "TX/RX")

MODELS = {
    "other": Model(timed_tuning=True, joins_boards=True),
    "b210": _USRP._replace(
        channels=2,
        frequency_hz=(70e6, 6e9),
        most_rate_hz=30.72e6,
        tx_gain_db=(0, 89.75),
        rx_gain_db=(0, 76),
        joins_boards=False,
        device_args=("num_recv_frames=256", "num_send_frames=256"),  # UHD's 16 hold 4 ms of two channels at 4 MS/s
        also_needs="the firmware and FPGA images that `sudo uhd_images_downloader` fetches",
        dc_loop_stops=True,
    ),
    "x310": _USRP._replace(
        channels=2,
        frequency_hz=(10e6, 6e9),
        most_rate_hz=200e6,
        tx_gain_db=(0, 31.5),
        rx_gain_db=(0, 31.5),
        timed_tuning=True,
        dc_loop_stops=True,
    ),
    "n310": _USRP._replace(
        channels=4, frequency_hz=(10e6, 6e9), most_rate_hz=153.6e6, tx_gain_db=(0, 65), rx_gain_db=(0, 75)
    ),
    "x410": _USRP._replace(
        channels=4,
        frequency_hz=(1e6, 7.2e9),
        most_rate_hz=500e6,
        tx_gain_db=(0, 60),
        rx_gain_db=(0, 60),
        tx_antennas=_X410_PORT,
        rx_antennas=(*_X410_PORT, "RX1", "RX2"),
        shared_port=_X410_PORT,
    ),
    "limesdr": _SOAPY._replace(
        frequency_hz=(30e6, 3.8e9),  # lower ones take a digital shift
        tx_gain_db=(-12, 64),
        rx_gain_db=(-12, 61),
        tx_antennas=("BAND1", "BAND2"),
        rx_antennas=("LNAH", "LNAL", "LNAW"),
        oscillators=("tx",),
        must_be_fed=True,
        dc_loop_stops=True,
    ),
    "bladerf": _SOAPY._replace(
        frequency_hz=(70e6, 6e9),
        tx_gain_db=(-23.75, 66),
        rx_gain_db=(-12, 60),
        tx_antennas=("TX",),
        rx_antennas=("RX",),
        timed_channels=1,
        also_needs="an FPGA image from Nuand, in its flash or where libbladeRF looks for one",
    ),
    "pluto": _SOAPY._replace(
        channels=1,
        frequency_hz=(70e6, 6e9),
        most_rate_hz=5e6,  # what USB 2 carries without gaps, one way
        duplex_rate_hz=2.75e6,
        tx_gain_db=(0, 89),
        rx_gain_db=(0, 73),
        tx_antennas=("A",),
        rx_antennas=("A_BALANCED",),
        timed_channels=0,
        also_needs="the SoapyPlutoSDR module, which Debian 12 does not package",
    ),
}
