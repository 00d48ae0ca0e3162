"""The blocks that can run alone: their ports and settings, declared once for the command and its help."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ce_blocks import blocks
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.interop import _coding
from ce_blocks.interop._framer import SelfTimedFramer
from ce_blocks.interop._pdus import PduTransmitter
from ce_blocks.interop._settings import Settings
from ce_blocks.interop._users import FlatBurstPrecoder
from ce_blocks.interop.ports import Port
from ce_blocks.interop.standalone import ScaledDemapper, SingleEstimator, SteeredPrecoder, _SinglePredictor
from ce_blocks.maths import checks, design
from ce_blocks.settings import suggestion


@dataclass(frozen=True)
class Entry:
    """``inputs`` are by option. What comes on ``control`` goes in with the stream, at once."""

    about: str
    make: Callable[[Settings], blocks.Block]
    inputs: dict[str, Port]
    output: Port
    settings: tuple[str, ...]


def _precoder(s: Settings) -> blocks.Block:
    if s.framed:
        return blocks.PhasePrecoder(s.power, extra_points=REFERENCE_POINTS)
    return SteeredPrecoder(s.antennas, selector=s.selector(), channel=s.channel)


def _framer(s: Settings) -> blocks.Block:
    reliable = s.reliable if "reliable" in s.model_fields_set else None
    return SelfTimedFramer(s.layout, reliable=reliable, patience=s.patience, code=s.code, stream=s.stream)


def _burst_transmitter(s: Settings) -> blocks.Block:
    transmitter = blocks.BurstTransmitter(
        size=checks.constellation_size(s.size),
        family=s.family,
        pulse=s.pulse,
        samples_per_symbol=s.samples_per_symbol,
        power=s.power,
        shaping_loss_db=s.shaping_loss_db,
        effort=s.shaping,
    )
    return PduTransmitter(s.antennas, transmitter, channel=s.channel, silence_symbols=s.silence_symbols)


def _burst_receiver(s: Settings) -> blocks.Block:
    carrier_range = s.carrier_range if "carrier_tolerance_ppm" in s.model_fields_set else MOST_OFFSET
    return blocks.BurstReceiver(s.samples_per_symbol, carrier_range)


_native = partial(Port, native_only=True)
_per_antenna = partial(Port, dtype="complex64", antennas=True)
_RATES = ("code", "size", "sizes", "least_bits_per_symbol")  # the lowest rate sets the length of the control words
_LAYOUT = ("antennas", "payload_symbols", "pulse", "samples_per_symbol", "calibration", "symbol_rate_hz", *_RATES)
_LDPC = ("message_bits", "coded_bits", "bits_per_symbol")
_QUALITY = ("shaping", "loss_db", "evm_db", "least_aclr_db")
_PULSE = ("pulse", "samples_per_symbol", "shaping_loss_db", "shaping")
_CONTROL = Port("optional: a channel, a constellation, noise_variance or outer_radius")

CATALOGUE = {
    "burst-transmitter": Entry(
        about="Sends each PDU as one whole burst",
        make=_burst_transmitter,
        inputs={"in": Port("PDUs of bytes", payloads=True), "control": Port("optional: a channel")},
        output=_per_antenna("bursts, with packet_len, tx_sob and tx_eob"),
        settings=("antennas", "channel", "size", "family", "power", *_PULSE, "silence_symbols"),
    ),
    "burst-receiver": Entry(
        about="Gives the bytes of each intact burst",
        make=_burst_receiver,
        inputs={"in": Port("received samples", "complex64")},
        output=Port("a PDU of bytes for each burst"),
        settings=("samples_per_symbol", "symbol_rate_hz", "frequency_hz", "carrier_tolerance_ppm"),
    ),
    "burst-precoder": Entry(
        about="Sends several users their own symbols at once, as shaped bursts",
        make=FlatBurstPrecoder,
        inputs={
            "in": _per_antenna("symbols, with tx_sob and tx_eob; tag channel", users=True),
            "control": Port("optional: a channel"),
        },
        output=_per_antenna("bursts, with tx_sob, user_gains and tx_eob"),
        settings=("users", "antennas", "channel", "power", "samples_per_symbol", *_QUALITY),
    ),
    "estimator": Entry(
        about="Estimates the channel from each pilot",
        make=lambda s: SingleEstimator(s.antennas, method=s.estimator, pilot=s.pilot),
        inputs={"in": _per_antenna("received pilot symbols")},
        output=Port("a PDU for each channel vector"),
        settings=("antennas", "estimator", "pilot"),
    ),
    "predictor": Entry(
        about="Predicts the channel some frames ahead",
        make=lambda s: _SinglePredictor(s.horizon),
        inputs={"in": Port("a channel vector for each frame; all zeros for a missed pilot")},
        output=Port("a PDU for each predicted vector"),
        settings=("horizon",),
    ),
    "selector": Entry(
        about="Chooses the constellation, and any code rate, for each channel vector",
        make=_coding.selector,
        inputs={"in": Port("channel vectors, and noise_variance")},
        output=Port("each as a PDU, with the constellation in its metadata"),
        settings=(*_RATES, "family", "target_ser", "noise_variance", "power", "payload_symbols"),
    ),
    "precoder": Entry(
        about="Turns labels into constant-envelope symbols",
        make=_precoder,
        inputs={"in": Port("labels; tags channel and constellation", "uint8"), "control": _CONTROL},
        output=_per_antenna("symbols, tagged with each new channel, constellation and R"),
        settings=("antennas", "channel", "size", "family", "power", "framed", "symbol_rate_hz", "samples_per_symbol"),
    ),
    "demapper": Entry(
        about="Gives the label of the nearest point",
        make=lambda s: ScaledDemapper(design(s.size, s.ratio, s.family), s.outer_radius),  # type: ignore[arg-type]
        inputs={
            "in": Port("symbols; tags constellation, outer_radius and expected_radius", "complex64"),
            "control": _CONTROL,
        },
        output=Port("labels", "uint8"),
        settings=("size", "family", "ratio", "outer_radius"),
    ),
    "soft-demapper": Entry(
        about="Gives a log-likelihood ratio for each bit",
        make=_coding.ScaledSoftDemapper,
        inputs={
            "in": Port("symbols; tags constellation, symbol_noise, outer_radius and expected_radius", "complex64"),
            "control": Port("optional: a constellation, symbol_noise or outer_radius"),
        },
        output=Port("LLRs, positive for a 0, highest bit first", "float32"),
        settings=("size", "family", "ratio", "outer_radius", "symbol_noise"),
    ),
    "ldpc-encoder": Entry(
        about="Adds the parity to each word of bits",
        make=lambda s: blocks.LdpcEncoder(_coding.ldpc_code(s)),
        inputs={"in": Port("message bits, one to a byte; tag ldpc", "uint8")},
        output=Port("coded bits, one to a byte", "uint8"),
        settings=_LDPC,
    ),
    "ldpc-decoder": Entry(
        about="Decodes each word of log-likelihood ratios",
        make=lambda s: blocks.LdpcDecoder(_coding.ldpc_code(s), s.iterations),
        inputs={"in": Port("LLRs, positive for a 0; tag ldpc", "float32")},
        output=Port("message bits, one to a byte, with ldpc_outcome on each word's last", "uint8"),
        settings=(*_LDPC, "iterations"),
    ),
    "pulse": Entry(
        about="Takes one sample a symbol to several",
        make=lambda s: blocks.PulseShaper(s.layout, s.shaping_loss_db, s.shaping),
        inputs={"in": _per_antenna("symbols; glide and shaped need tx_sob and tx_eob, and shaped a channel tag")},
        output=_per_antenna("samples, with tx_sob, tx_time and tx_eob for a USRP sink"),
        settings=("antennas", *_PULSE, "symbol_rate_hz"),
    ),
    "synchroniser": Entry(
        about="Finds our bursts in the terminal's samples",
        make=lambda s: blocks.Synchroniser(s.layout, s.carrier_range),
        inputs={"in": Port("received samples", "complex64")},
        output=Port("payload symbols in units of R, tagged with their constellation", "complex64"),
        settings=(*_LAYOUT, "frequency_hz", "carrier_tolerance_ppm"),
    ),
    "deframer": Entry(
        about="Checks each burst, and puts the bytes in order",
        make=lambda s: blocks.Deframer(s.reliable, expects="stream" if s.stream else "any"),
        inputs={"in": _native("the output of the demapper or of the LDPC decoder")},
        output=Port("bytes, or datagrams with packet_len; when native, also what the uplink sender needs", "uint8"),
        settings=("reliable", "stream"),
    ),
    "uplink-sender": Entry(
        about="Sends the terminal's pilot and report",
        make=lambda s: blocks.UplinkSender(s.layout),
        inputs={"in": _native("the deframer's output")},
        output=Port("bursts, with tx_sob, tx_time and tx_eob", "complex64"),
        settings=_LAYOUT,
    ),
    "uplink-receiver": Entry(
        about="Finds the terminal's bursts in the array's samples",
        make=lambda s: blocks.UplinkReceiver(s.antennas, s.layout, s.carrier_range),
        inputs={"in": _per_antenna("received samples")},
        output=_per_antenna("pilot symbols; when native, also the slots and the feedback"),
        settings=(*_LAYOUT, "frequency_hz", "carrier_tolerance_ppm"),
    ),
    "calibrator": Entry(
        about="Turns uplink estimates into downlink ones",
        make=lambda s: blocks.Calibrator(s.antennas, s.calibration, sounding_lag=s.layout.sounding_lag),
        inputs={"in": _native("the estimator's output")},
        output=_native("calibrated estimates"),
        settings=("antennas", "calibration", "payload_symbols"),
    ),
    "framer": Entry(
        about="Makes a burst of labels for each selection, in its slot or else a frame after the last",
        make=_framer,
        inputs={"in": _native("the selector's output"), "data": Port("bytes", "uint8")},
        output=_native("bursts of labels"),
        settings=(*_LAYOUT, "reliable", "patience", "stream"),
    ),
}

_CLASS_NAMES = {name.replace("-", ""): name for name in CATALOGUE} | {
    "channelestimator": "estimator",
    "channelpredictor": "predictor",
    "constellationselector": "selector",
    "rateselector": "selector",
    "phaseprecoder": "precoder",
    "mldemapper": "demapper",
    "pulseshaper": "pulse",
}


def find(name: str) -> str:
    """The catalogue's name for a block, which may be given by its class."""
    key = name.lower().replace("-", "").replace("_", "")
    if key not in _CLASS_NAMES:
        raise ValueError(
            f"the block must be one of {', '.join(CATALOGUE)}, got {name!r}{suggestion(name, tuple(CATALOGUE))}"
        )
    return _CLASS_NAMES[key]
