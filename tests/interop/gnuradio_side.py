"""The other end of a test, in the real GNU Radio: reads a job from a JSON file, and prints what arrived."""

import json
import os
import sys
import time
from pathlib import Path

import pmt
from gnuradio import analog, blocks, digital, gr, zeromq

GRAPHS = []


def new_graph():
    """Kept until the exit: a flowgraph that is freed stops, and a REP sink with something to send never lets it."""
    GRAPHS.append(gr.top_block())
    return GRAPHS[-1]


def value_of(name, value):
    if name == "channel":
        return pmt.init_c32vector(len(value), [complex(*pair) for pair in value])
    if name == "tx_time":
        seconds, fraction = value
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
    return pmt.to_pmt(value)


def tags_of(job):
    return [gr.python_to_tag((offset, pmt.intern(name), value_of(name, value))) for offset, name, value in job["tags"]]


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def messages_in(store):
    return [store.get_message(index) for index in range(store.num_messages())]


def wait(done):
    while not done():
        time.sleep(0.02)


def streams(job):
    """Labels with tags go out through one stock block, and vectors come back through another."""
    graph = new_graph()
    options = {"timeout": 100, "pass_tags": job["tagged"]}
    if job["key"]:
        options["key"] = job["key"]
    sink = getattr(zeromq, f"{job['sink']}_sink")(gr.sizeof_char, vlen=1, address=job["out"], **options)
    graph.connect(blocks.vector_source_b(job["labels"], tags=tags_of(job)), sink)
    back = new_graph()
    new_source = getattr(zeromq, f"{job['source']}_source")
    kept = [blocks.vector_sink_c(job["width"]) for _ in job["in"]]
    for address, keep in zip(job["in"], kept, strict=True):
        back.connect(new_source(gr.sizeof_gr_complex, vlen=job["width"], address=address, **options), keep)
    back.start()
    print("ready", flush=True)
    sys.stdin.readline()
    graph.start()
    wait(lambda: all(len(keep.data()) >= len(job["labels"]) * job["width"] for keep in kept))
    seen = [(tag.offset, pmt.symbol_to_string(tag.key), pmt.write_string(tag.value)) for tag in kept[0].tags()]
    return {"values": [[(x.real, x.imag) for x in keep.data()] for keep in kept], "tags": seen}


def messages(job):
    """A PDU goes out through one stock block, and one comes back through another."""
    graph = new_graph()
    kept = blocks.message_debug()
    strobe = blocks.message_strobe(pmt.cons(pmt.PMT_NIL, value_of("channel", job["channel"])), 50)
    graph.msg_connect(strobe, "strobe", getattr(zeromq, f"{job['sink']}_msg_sink")(job["out"]), "in")
    graph.msg_connect(getattr(zeromq, f"{job['source']}_msg_source")(job["in"]), "out", kept, "store")
    graph.start()
    print("ready", flush=True)
    wait(lambda: kept.num_messages() > 1)
    message = kept.get_message(0)
    choice = pmt.to_python(pmt.car(message))["constellation"]
    pairs = {"channel": pmt.c32vector_elements(pmt.cdr(message)), "points": choice.pop("points").tolist()}
    return (
        choice
        | {name: [(x.real, x.imag) for x in values] for name, values in pairs.items()}
        | {"pdu": pmt.is_pdu(message)}
    )


def unframed(job):
    """Labels cross the precoder, a channel that may change, and the demapper. Each of those two is ours."""
    from ce_blocks.interop import gnuradio_blocks

    graph = new_graph()
    precoder = gnuradio_blocks.Precoder(antennas=2, power=job["power"])
    adder = blocks.add_cc()
    demapper = gnuradio_blocks.Demapper(**job["demapper"])
    kept = blocks.vector_sink_b()
    graph.connect(blocks.vector_source_b(job["labels"], tags=tags_of(job)), precoder)
    for antenna, gains in enumerate(job["paths"]):
        path = blocks.multiply_cc()
        graph.connect(blocks.vector_source_c([complex(*pair) for pair in gains]), (path, 1))
        graph.connect((precoder, antenna), path, (adder, antenna))
    graph.connect(adder, demapper, kept)
    graph.run()
    return list(kept.data())


def doubtful_channels(job):
    """Bytes, then interleaved floats twice, go to our selector. The answer is the length of each vector that leaves."""
    from ce_blocks.interop import gnuradio_blocks

    graph = new_graph()
    selector = gnuradio_blocks.Selector()
    kept = blocks.message_debug()
    graph.msg_connect(selector, "out", kept, "store")
    floats = pmt.init_f32vector(4, [1, 0, 0, 0.25])
    for vector in (pmt.init_u8vector(16, range(16)), floats, floats):
        post(selector, "in", pmt.cons(pmt.PMT_NIL, vector))
    graph.start()
    wait(lambda: kept.num_messages() >= 2)
    return [pmt.length(pmt.cdr(message)) for message in messages_in(kept)]


def not_finite(job):
    from ce_blocks.interop import gnuradio_blocks

    graph = new_graph()
    demapper = gnuradio_blocks.Demapper()
    kept = blocks.vector_sink_b()
    graph.connect(blocks.vector_source_c([1, float("nan")] + [1] * 50_000), demapper, kept)
    graph.run()
    return len(kept.data())


def coded(job):
    """Stock blocks map our encoder's bits, add noise for our soft demapper, and pass its LLRs on to our decoder."""
    graph = new_graph()

    def to_program(name, item_size):
        return zeromq.push_sink(item_size, vlen=1, address=f"{job['folder']}/{name}", timeout=100, pass_tags=True)

    def from_program(name, item_size):
        return zeromq.pull_source(item_size, vlen=1, address=f"{job['folder']}/{name}", timeout=100, pass_tags=True)

    graph.connect(blocks.vector_source_b(job["bits"], tags=tags_of(job)), to_program("bits", gr.sizeof_char))
    coded_bits = from_program("coded", gr.sizeof_char)
    mapper = digital.chunks_to_symbols_bc([complex(*pair) for pair in job["points"]])
    noisy = blocks.add_cc()
    graph.connect(coded_bits, blocks.pack_k_bits_bb(4), mapper, noisy, to_program("symbols", gr.sizeof_gr_complex))
    graph.connect(analog.noise_source_c(analog.GR_GAUSSIAN, job["noise_variance"] ** 0.5, seed=1), (noisy, 1))
    llrs = from_program("llrs", gr.sizeof_float)
    graph.connect(llrs, to_program("same_llrs", gr.sizeof_float))
    sent = blocks.vector_sink_b()
    heard = blocks.vector_sink_f()
    decoded = blocks.vector_sink_b()
    graph.connect(coded_bits, sent)
    graph.connect(llrs, heard)
    graph.connect(from_program("decoded", gr.sizeof_char), decoded)
    graph.start()
    wait(lambda: len(decoded.data()) >= job["awaited"])
    outcomes = [tag for tag in decoded.tags() if pmt.symbol_to_string(tag.key) == "ldpc_outcome"]
    return {
        "bits": list(decoded.data()),
        "raw_bit_errors": sum(bit != (llr < 0) for bit, llr in zip(sent.data(), heard.data(), strict=False)),
        "outcomes": [(tag.offset, pmt.to_python(tag.value)) for tag in outcomes],
    }


def radio(job):
    """Stock blocks stand where srsRAN's channel would, and halve what passes."""
    graph = new_graph()
    source = zeromq.req_source(gr.sizeof_gr_complex, vlen=1, address=job["in"], timeout=100)
    sink = zeromq.rep_sink(gr.sizeof_gr_complex, vlen=1, address=job["out"], timeout=100)
    graph.connect(source, blocks.multiply_const_cc(0.5), sink)
    graph.start()
    print("ready", flush=True)
    sys.stdin.readline()


def serve(jobs):
    run_job = jobs[sys.argv[1]]
    result = run_job(json.loads(Path(sys.argv[2]).read_text()))
    print(json.dumps(result), flush=True)
    os._exit(0)  # without stopping the flowgraphs


if __name__ == "__main__":
    serve(globals())
