"""The whole link through simulated RF: an array sends bytes to a terminal, and the errors are counted."""

from ce_blocks import blocks
from ce_blocks.air.sequences import REFERENCE_POINTS
from ce_blocks.experiments.settings import LoopbackSettings
from ce_blocks.radios import RadioSink, RadioSource, SimulatedAir, open_channel
from ce_blocks.runtime import Flowgraph

# The processes of the array, the air and the terminal. The simulated radios must share theirs.
PLACES = {1: ("link", "link", "link"), 2: ("array", "array", "terminal"), 3: ("array", "air", "terminal")}


def build(settings: LoopbackSettings, source: blocks.Block, sink: blocks.Block | None, reliable: bool) -> Flowgraph:
    layout, antennas = settings.layout, settings.antennas
    air = SimulatedAir(open_channel(settings.channel, antennas, settings.seed), layout, settings.snr_db, settings.seed)
    array, ether, terminal = PLACES[settings.processes]

    graph = Flowgraph(settings.transport)
    graph.add(
        array,
        source=source,
        uplink_receiver=blocks.UplinkReceiver(antennas, layout),
        estimator=blocks.ChannelEstimator(antennas, settings.estimator),
        selector=blocks.ConstellationSelector(settings.size, settings.family, settings.sizes, settings.target_ser),
        framer=blocks.Framer(layout, reliable, settings.frames, settings.patience),
        precoder=blocks.PhasePrecoder(extra_points=REFERENCE_POINTS),
        pulse=blocks.HoldPulse(layout),
        envelope=blocks.EnvelopeMeter(),
    )
    graph.add(
        ether,
        array_tx=RadioSink(air.array),
        terminal_rx=RadioSource(air.terminal),
        terminal_tx=RadioSink(air.terminal),
        array_rx=RadioSource(air.array),
    )
    graph.add(
        terminal,
        synchroniser=blocks.Synchroniser(layout),
        demapper=blocks.MLDemapper(),
        deframer=blocks.Deframer(reliable),
        uplink_sender=blocks.UplinkSender(layout),
        errors=blocks.ErrorCounter(),
    )

    graph.connect("array_rx", "uplink_receiver", "estimator", "selector", "framer", "precoder", "pulse", "array_tx")
    graph.connect("terminal_rx", "synchroniser", "demapper", "deframer", "uplink_sender", "terminal_tx")
    graph.connect("source", "framer.data")
    if sink is not None:
        graph.add(terminal, sink=sink)
        graph.connect("deframer", "sink")

    # Meters only listen: what was sent reaches nothing that receives.
    graph.connect("pulse", "envelope")
    graph.connect("framer", "errors.sent")
    graph.connect("synchroniser", "errors.symbols")
    graph.connect("demapper", "errors.labels")
    return graph
