"""Jobs for the burst transmitter and receiver, run as those of ``gnuradio_side.py`` are. Bytes travel as hex."""

import threading

import numpy as np
import pmt
from gnuradio import blocks, channels, gr, pdu, zeromq
from gnuradio_side import messages_in, new_graph, post, serve, wait

H = [1, 0.25j]
CHANNEL = pmt.init_c32vector(len(H), H)
ENDED = pmt.cons(pmt.intern("done"), pmt.from_long(1))  # what the scheduler sends for a block that has ended


def pdu_of(text, metadata=pmt.PMT_NIL):
    data = bytes.fromhex(text)
    return pmt.cons(metadata, pmt.init_u8vector(len(data), list(data)))


def texts_in(store):
    return [bytes(pmt.u8vector_elements(pmt.cdr(message))).hex() for message in messages_in(store)]


def ours():
    from ce_blocks.interop import gnuradio_blocks

    return gnuradio_blocks


def add_air(graph, antennas, **impairments):
    """A gain for each antenna, an adder and GNU Radio's channel model, which is returned."""
    adder = blocks.add_cc()
    air = channels.channel_model(taps=[1], noise_seed=1, **impairments)
    for index, antenna in enumerate(antennas):
        graph.connect(antenna, blocks.multiply_const_cc(H[index]), (adder, index))
    graph.connect(adder, air)
    return air


def add_link(graph, transmitter, **impairments):
    """The air and our receiver. The result is the store of what that delivers."""
    receiver = ours().BurstReceiver()
    graph.receiver = receiver  # a flowgraph does not keep its Python blocks alive
    kept = blocks.message_debug()
    graph.connect(add_air(graph, [(transmitter, 0), (transmitter, 1)], **impairments), receiver)
    graph.msg_connect(receiver, "out", kept, "store")
    return kept


def link(job):
    """For each case, the PDUs that cross the air."""
    delivered = []
    for case in job["cases"]:
        graph = new_graph()
        transmitter = ours().BurstTransmitter(antennas=2, channel=H, pulse=case["pulse"])
        kept = add_link(graph, transmitter, **case["air"])
        for text in job["pdus"]:
            post(transmitter, "in", pdu_of(text))
        post(transmitter, "system", ENDED)
        graph.run()
        delivered.append(texts_in(kept))
    return delivered


def tagged(job):
    """A PDU with a time, bad ones, and a bare one. The answer has each output's amplitudes and tags."""
    graph = new_graph()
    transmitter = ours().BurstTransmitter(antennas=2, channel=H, silence_symbols=10)
    sinks = [blocks.vector_sink_c() for _ in H]
    for index, sink in enumerate(sinks):
        graph.connect((transmitter, index), sink)
    time = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(0.25))
    timed = pdu_of("aa" * 3000, pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), time))
    for message in (timed, pdu_of("00" * 20_000), pmt.intern("TEST"), pdu_of("bb")):
        post(transmitter, "in", message)
    post(transmitter, "system", ENDED)
    graph.run()
    return [
        {
            "amplitudes": np.abs(sink.data()).tolist(),
            "tags": [(tag.offset, pmt.write_string(tag.key), pmt.write_string(tag.value)) for tag in sink.tags()],
        }
        for sink in sinks
    ]


def late_channel(job):
    """The sender of PDUs ends, and the channel comes only when the transmitter has complained of its lack."""
    complained = threading.Event()

    class Watched(ours().BurstTransmitter):
        calls = 0

        def work(self, input_items, output_items):
            self.calls += 1
            return super().work(input_items, output_items)

        def _log(self):
            complained.set()
            return super()._log()

    graph = new_graph()
    transmitter = Watched(antennas=2)
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    cut = blocks.stream_to_tagged_stream(gr.sizeof_char, vlen=1, packet_len=100, len_tag_key="packet_len")
    graph.connect(blocks.vector_source_b(list(bytes.fromhex(job["data"]))), cut, to_pdus)
    graph.msg_connect(to_pdus, "pdus", transmitter, "in")
    kept = add_link(graph, transmitter)
    graph.start()
    complained.wait()
    idle_calls = transmitter.calls
    if job["comes"]:
        post(transmitter, "control", CHANNEL)
    post(transmitter, "system", ENDED)
    graph.wait()
    return {"data": "".join(texts_in(kept)), "idle_calls": idle_calls}


def late_pdus(job):
    """An estimator and a selector give the channel, and have ended before there is any PDU."""
    graph = new_graph()
    pilot = [1, -1, 1, 1]
    estimator = ours().Estimator(antennas=2, pilot=pilot)
    selector = ours().Selector()
    transmitter = ours().BurstTransmitter(antennas=2)
    graph.connect(blocks.vector_source_c(np.outer(pilot, H).ravel().tolist(), vlen=2), estimator)
    graph.msg_connect(estimator, "out", selector, "in")
    graph.msg_connect(selector, "out", transmitter, "control")
    kept = add_link(graph, transmitter)
    graph.start()
    wait(lambda: transmitter._ended_senders)
    for count, text in enumerate(job["pdus"], start=1):
        post(transmitter, "in", pdu_of(text))
        wait(lambda count=count: kept.num_messages() == count)
    post(transmitter, "system", ENDED)
    graph.wait()
    return texts_in(kept)


def recording(job):
    """The receiver reads a file to its end, twice."""
    graph = new_graph()
    source = blocks.vector_source_c(np.fromfile(job["path"], np.complex64).tolist())
    receiver = ours().BurstReceiver()
    kept = blocks.message_debug()
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "out", kept, "store")
    graph.run()
    source.rewind()
    graph.run()
    starts = [pmt.to_python(pmt.car(message))["first_sample"] for message in messages_in(kept)]
    return {"pdus": texts_in(kept), "starts": starts, "status": receiver.status()}


def programs(job):
    """Stock blocks alone: they feed our transmitter program, are its air, and take from our receiver program."""
    graph = new_graph()
    data_out = zeromq.push_msg_sink(job["data"])
    channel_out = zeromq.push_msg_sink(job["channel"])
    silent = blocks.message_strobe(pmt.PMT_NIL, 10**9)  # a block is part of the flowgraph only if it is connected
    graph.msg_connect(silent, "strobe", data_out, "in")
    graph.msg_connect(silent, "strobe", channel_out, "in")
    antennas = [
        zeromq.pull_source(gr.sizeof_gr_complex, vlen=1, address=address, pass_tags=True) for address in job["antennas"]
    ]
    air = add_air(graph, antennas, **job["air"])
    graph.connect(air, zeromq.push_sink(gr.sizeof_gr_complex, vlen=1, address=job["received"], pass_tags=True))
    kept = blocks.message_debug()
    graph.msg_connect(zeromq.pull_msg_source(job["delivered"]), "out", kept, "store")
    graph.start()
    for text in job["pdus"]:
        post(data_out, "in", pdu_of(text))
    post(channel_out, "in", CHANNEL)
    wait(lambda: kept.num_messages() == len(job["pdus"]))
    return texts_in(kept)


if __name__ == "__main__":
    serve(globals())
