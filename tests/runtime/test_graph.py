"""Changing a flowgraph that is already wired."""

import numpy as np
import pytest

from ce_blocks import blocks, runtime
from ce_blocks.errors import BlockError
from ce_blocks.flowgraphs import loopback
from ce_blocks.profiles import Job, Profile
from ce_blocks.recordings.taps import recorded
from ce_blocks.runtime.launcher import _with_followers_placed


class Pipe(blocks.Block):
    waits = True

    def work(self, item, port="in"):
        return [item]


def link(**keys):
    return loopback.build(Profile.of(snr_db=30, calibration="none", **keys), Job(frames=30))


def wiring(graph):
    return dict(graph.blocks), dict(graph.processes), list(graph.links)


@pytest.mark.parametrize("processes", [1, 2, 3])
def test_a_gain_of_a_half_before_the_radio_costs_6_db(processes):
    graph = link(processes=processes)
    before = runtime.run(graph).results["synchroniser"]["peak_snr_db"]
    graph.insert("pulse", "array_tx", gain=blocks.Gain(0.5))
    after = runtime.run(graph).results["synchroniser"]["peak_snr_db"]
    assert before - after == pytest.approx(6.02, abs=0.3)


def test_blocks_that_change_nothing_change_no_result_wherever_they_are():
    before = runtime.run(link()).results["errors"]
    graph = link()
    graph.insert("source", "framer", pipe=Pipe())
    graph.insert("terminal_rx", "synchroniser", double=blocks.Gain(2), halve=blocks.Gain(0.5))
    graph.insert("synchroniser", "errors.symbols", another_pipe=Pipe())
    graph.place("elsewhere", "halve", "demapper")
    assert runtime.run(graph).results["errors"] == before
    assert runtime.graph.Link("pipe", "framer", "data", "inproc") in graph.links
    assert runtime.graph.Link("double", "halve", "in", "ipc") in graph.links


def test_a_link_keeps_the_transport_that_was_asked_for():
    graph = link()
    graph.disconnect("precoder", "pulse")
    graph.connect("precoder", "pulse", transport="tcp")
    graph.insert("precoder", "pulse", gain=blocks.Gain(1))
    graph.place("elsewhere", "gain")
    assert [found.transport for found in graph.links[-2:]] == ["ipc", "tcp"]


def test_a_block_can_be_cut_out():
    graph = link()
    graph.insert("pulse", "array_tx", mute=blocks.Gain(0))
    graph.disconnect("pulse", "mute", "array_tx")
    with pytest.raises(ValueError, match=r"nothing is connected to array_tx\.in"):
        graph.check()
    graph.connect("pulse", "array_tx")
    graph.remove("mute", "envelope")
    results = runtime.run(graph).results
    assert results["deframer"]["frames_intact"] == 30
    assert "envelope" not in results


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.insert("precoder", "array_tx", gain=blocks.Gain(1)), "no link from precoder .* feeds pulse$"),
        (lambda g: g.insert("pulse", "radio", gain=blocks.Gain(1)), "block must be one of .* got 'radio'"),
        (lambda g: g.insert("pulse", "array_tx", blocks.Gain(1)), "needs a block, named by keyword"),
        (lambda g: g.insert("pulse", "array_tx"), "needs a block, named by keyword"),
        (lambda g: g.insert("pulse", "array_tx", gain=blocks.Gain(1), other=0.5), "other must be a Block"),
        (lambda g: g.insert("pulse", "array_tx", framer=blocks.Gain(1)), "framer is already in the graph"),
        (lambda g: g.insert("pulse", "array_tx", noise=blocks.RandomSource(1)), "noise is a source"),
        (lambda g: g.disconnect("precoder", "pulse", "framer"), "no link from pulse to framer"),
        (lambda g: g.disconnect("source", "framer.in"), r"source feeds framer\.data"),
        (lambda g: g.remove("pulse", "radio"), "got 'radio'"),
        (lambda g: g.place("elsewhere", "pulse", "radio"), "got 'radio'"),
    ],
)
def test_a_refused_change_says_why_and_changes_nothing(change, message):
    graph = link()
    before = wiring(graph)
    with pytest.raises(ValueError, match=message):
        change(graph)
    assert wiring(graph) == before


def test_two_links_between_the_same_blocks_are_told_apart_by_port():
    graph = runtime.Flowgraph()
    graph.add(source=blocks.RandomSource(1), errors=blocks.ErrorCounter())
    graph.connect("source", "errors.sent")
    graph.connect("source", "errors.labels")
    with pytest.raises(ValueError, match="name the input"):
        graph.disconnect("source", "errors")
    graph.disconnect("source", "errors.labels")
    assert [found.port for found in graph.links] == ["sent"]


def test_a_gain_for_each_antenna_must_fit_the_samples():
    with pytest.raises(ValueError, match=r"must have shape \(3, n\)"):
        blocks.Gain([1, 1, 1]).work(np.ones((2, 3)))


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_recording_has_what_an_added_block_gave_the_radio(tmp_path, by_hand):
    profile = Profile.of(antennas=4)
    graph = loopback.build(profile, Job(frames=2))
    if by_hand:
        graph.disconnect("pulse", "array_tx")
        graph.add(gain=blocks.Gain(0.5))
        graph.connect("pulse", "gain", "array_tx")
    else:
        graph.insert("pulse", "array_tx", gain=blocks.Gain(0.5))
    with recorded(graph, profile, str(tmp_path)):
        runtime.run(graph)
    assert np.abs(np.fromfile(tmp_path / "tx-0.sigmf-data", np.complex64)).max() == pytest.approx(0.5 * 4**-0.5)


def test_inserted_blocks_and_their_taps_stay_on_the_host_of_their_source():
    graph = link()
    graph.insert("synchroniser", "demapper", first=blocks.Gain(1))
    graph.insert("first", "demapper", second=blocks.Gain(1))
    graph.tap("second", "meter", blocks.EnvelopeMeter())
    hosts = runtime.Hosts("a", addresses={"a": "127.0.0.1", "b": "127.0.0.2"}, homes={"synchroniser": "b"})
    placed = _with_followers_placed(hosts, graph)
    assert [name for name in graph.blocks if placed.home(name) == "b"] == ["synchroniser", "first", "second", "meter"]


def test_a_block_that_forgets_to_return_a_list_is_told(caplog):
    class Forgetful(blocks.Block):
        def work(self, item, port="in"):
            pass

    class Bare(blocks.Block):
        def work(self, item, port="in"):
            return [item] if isinstance(item, blocks.Tag) else item

    graph = link()
    graph.insert("pulse", "array_tx", mine=Forgetful())
    with pytest.raises(BlockError, match=r"mine: work\(\) returned None"):
        runtime.run_in_process(graph)
    graph = link()
    graph.insert("pulse", "array_tx", mine=Bare())
    with pytest.raises(BlockError):
        runtime.run_in_process(graph)
    assert "mine: work() returned an array" in caplog.text
