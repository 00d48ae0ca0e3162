"""Streaming blocks: arrays and tags in, arrays and tags out, no sockets."""

from ce_blocks.blocks.base import Block
from ce_blocks.blocks.burst_precoder import BurstPrecoder, UserChannels, UserGains
from ce_blocks.blocks.burst_receiver import BurstReceiver
from ce_blocks.blocks.burst_transmitter import BurstTransmitter
from ce_blocks.blocks.calibrator import Calibrator
from ce_blocks.blocks.coding_tags import (
    LdpcOutcome,
    LdpcParameters,
    LdpcRate,
    PayloadFormat,
    SymbolNoise,
    UplinkPayload,
    UplinkReport,
)
from ce_blocks.blocks.deframer import Deframer
from ce_blocks.blocks.demapper import MLDemapper
from ce_blocks.blocks.envelope_meter import EnvelopeMeter
from ce_blocks.blocks.error_counter import ErrorCounter
from ce_blocks.blocks.estimator import ChannelEstimator
from ce_blocks.blocks.file_sink import FileSink
from ce_blocks.blocks.file_source import FileSource
from ce_blocks.blocks.framer import Framer
from ce_blocks.blocks.gain import Gain
from ce_blocks.blocks.ldpc_decoder import LdpcDecoder
from ce_blocks.blocks.ldpc_encoder import LdpcEncoder
from ce_blocks.blocks.live_framer import LiveFramer
from ce_blocks.blocks.precoder import PhasePrecoder
from ce_blocks.blocks.predictor import ChannelPredictor
from ce_blocks.blocks.pulse import PulseShaper
from ce_blocks.blocks.random_source import RandomSource
from ce_blocks.blocks.rate_selector import RateSelector
from ce_blocks.blocks.reciprocity_meter import ReciprocityMeter
from ce_blocks.blocks.selector import ConstellationSelector
from ce_blocks.blocks.soft_demapper import SoftDemapper
from ce_blocks.blocks.stream_sink import StreamSink
from ce_blocks.blocks.synchroniser import Synchroniser
from ce_blocks.blocks.tags import (
    BurstEnd,
    BurstPayload,
    BurstStart,
    Calibration,
    ChannelEstimate,
    Coupling,
    ExpectedRadius,
    Feedback,
    Finishing,
    LinkDatagram,
    NoiseLevel,
    Prediction,
    Restart,
    Selection,
    SelfSounding,
    Slot,
    Sounded,
    Sounding,
    Tag,
    Tick,
    Verdict,
)
from ce_blocks.blocks.uplink_deframer import UplinkDeframer
from ce_blocks.blocks.uplink_framer import UplinkFramer
from ce_blocks.blocks.uplink_receiver import UplinkReceiver
from ce_blocks.blocks.uplink_sender import UplinkSender
from ce_blocks.blocks.wideband_tags import (
    DelaySpread,
    SoundedTones,
    ToneCoupling,
    ToneFeedback,
    TurnedBurst,
    UplinkTaps,
    WidebandCalibration,
    WidebandEstimate,
)

__all__ = [
    "Block",
    "BurstEnd",
    "BurstPayload",
    "BurstPrecoder",
    "BurstReceiver",
    "BurstStart",
    "BurstTransmitter",
    "Calibration",
    "Calibrator",
    "ChannelEstimate",
    "ChannelEstimator",
    "ChannelPredictor",
    "ConstellationSelector",
    "Coupling",
    "Deframer",
    "DelaySpread",
    "EnvelopeMeter",
    "ErrorCounter",
    "ExpectedRadius",
    "Feedback",
    "FileSink",
    "FileSource",
    "Finishing",
    "Framer",
    "Gain",
    "LdpcDecoder",
    "LdpcEncoder",
    "LdpcOutcome",
    "LdpcParameters",
    "LdpcRate",
    "LinkDatagram",
    "LiveFramer",
    "MLDemapper",
    "NoiseLevel",
    "PayloadFormat",
    "PhasePrecoder",
    "Prediction",
    "PulseShaper",
    "RandomSource",
    "RateSelector",
    "ReciprocityMeter",
    "Restart",
    "Selection",
    "SelfSounding",
    "Slot",
    "SoftDemapper",
    "Sounded",
    "SoundedTones",
    "Sounding",
    "StreamSink",
    "SymbolNoise",
    "Synchroniser",
    "Tag",
    "Tick",
    "ToneCoupling",
    "ToneFeedback",
    "TurnedBurst",
    "UplinkDeframer",
    "UplinkFramer",
    "UplinkPayload",
    "UplinkReceiver",
    "UplinkReport",
    "UplinkSender",
    "UplinkTaps",
    "UserChannels",
    "UserGains",
    "Verdict",
    "WidebandCalibration",
    "WidebandEstimate",
]
