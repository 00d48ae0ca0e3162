"""The array's quick ways to read an uplink and to lay out a burst, against the plain ones."""

import numpy as np
import pytest

from ce_blocks import ConstellationSelector, annulus, runtime
from ce_blocks.air import payload, tracking
from ce_blocks.air._burst import burst_labels
from ce_blocks.air._clean_uplink import CleanUplink
from ce_blocks.air._clean_words import CleanFields, clean_word
from ce_blocks.air._pilot_weights import PilotWeights
from ce_blocks.air._words import ReportV3
from ce_blocks.air.control import FeedbackFormat, Header, Report
from ce_blocks.air.sequences import PREAMBLE, UPLINK_PILOT, bpsk
from ce_blocks.blocks import Feedback, Slot, UplinkReceiver
from ce_blocks.flowgraphs import loopback
from ce_blocks.instruments._array_speed import _Keeper
from ce_blocks.profiles import Job, Profile

PILOT = bpsk(UPLINK_PILOT)
FIELDS = {"heard": 1, "newest": 40_001, "intact": 0xABCDEF, "noise": 300, "transfer": 77, "boot": 1234}


def heard(*words):
    return (np.concatenate([PILOT, *map(bpsk, words)]) * (0.3 - 2j)).astype(np.complex64)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("report", [Report(**FIELDS), ReportV3(**FIELDS, uplink_step=5)], ids=["2", "3"])
def test_a_word_is_clean_only_if_no_symbol_is_wrong(report, copies):
    symbols = heard(*[report.encode()] * copies)
    reader = CleanFields(3 if isinstance(report, ReportV3) else 2, report.WIDTHS.values(), symbols.size)
    assert type(report)(*reader.read(symbols, PILOT)) == report
    assert reader.signs == pytest.approx(symbols / (0.3 - 2j))
    for place in range(PILOT.size, symbols.size):
        wrong = symbols.copy()
        wrong[place] *= -1
        assert reader.read(wrong, PILOT) is None


def test_a_code_word_needs_its_checksum_and_its_version():
    # These differ only early and in their checksums, so the splice is a code word too.
    first, second = (Report(newest=newest).encode() for newest in (1, 2))
    spliced = heard(np.concatenate([first[:160], second[160:]]))
    reader = CleanFields(2, Report.WIDTHS.values(), spliced.size)
    assert clean_word(spliced, PILOT, Report.symbols()) is None
    assert reader.read(spliced, PILOT) is None
    assert reader.read(heard(Report().encode(version=9)), PILOT) is None


def test_clean_feedback_is_what_the_decoder_reads():
    form = FeedbackFormat(11)
    reader = CleanFields(2, form._widths, PILOT.size + form.symbols)
    h = np.exp(1j * np.arange(11))
    for bits in form.encode(9, h):
        number, first, paths = form._contents(reader.read(heard(bits), PILOT))
        assert (number, paths.tolist()) == (9, form.decode(bpsk(bits))[2].tolist())
        assert paths == pytest.approx(h[first : first + 8], abs=0.01)


@pytest.mark.parametrize(("pulse", "step"), [("hold", 1), ("hold", 4), ("shaped", 8)])
def test_the_weights_are_those_of_the_pilots_own_symbols(pulse, step):
    bank = tracking.filter_bank(pulse, step)
    margin = tracking.margin(step)
    window = np.random.default_rng(0).normal(size=(3, 2 * (2 * margin + 80 * step))).astype(np.float32)
    window = window.view(np.complex64)
    symbols = tracking.symbols_by_antenna(window, bank, np.array([margin, 0.0, 0.0]), 0.02, step, PILOT.size)
    expected = (symbols @ PILOT).conj()
    weights = PilotWeights(PILOT, bank, step)
    turns = weights.of(window, 0.02) / expected * np.abs(expected).max()
    assert turns == pytest.approx([turns[0] / abs(turns[0])] * 3, abs=1e-4)
    assert weights.of(0 * window, 0.02) is None
    window[1, margin + 20] = np.nan
    assert weights.of(window, 0.02) is None


@pytest.mark.parametrize("keys", [{}, {"pulse": "shaped"}, {"code": "auto", "snr_db": 9}], ids=str)
def test_the_short_way_reads_what_the_tracker_reads(keys, monkeypatch):
    profile = Profile.of(payload_symbols=512, impairments={"preset": "typical"}, **keys)
    graph = loopback.build(profile, Job(frames=40))
    graph.tap("array_rx", "keeper", keeper := _Keeper())
    runtime.run_in_process(graph)
    read = CleanUplink.read
    taken = []

    def received(way):
        monkeypatch.setattr(CleanUplink, "read", way)
        return UplinkReceiver(4, profile.link.layout).run(keeper.chunks)

    def noted(*arguments):
        taken.append(read(*arguments))
        return taken[-1]

    for short, long in zip(received(noted), received(lambda *_: None), strict=True):
        assert type(short) is type(long)
        if isinstance(short, np.ndarray):
            assert short == pytest.approx(long, rel=1e-4, abs=1e-5)
        elif isinstance(short, Feedback):
            assert (short.number, short.h.tolist()) == (long.number, long.h.tolist())
        elif isinstance(short, Slot):
            assert short == long
    assert any(clean is not None and clean[2] is not None for clean in taken)


@pytest.mark.parametrize("count", [0, 31, 32, 2047])
def test_labels_and_pilots_lie_where_the_terminal_looks(count):
    header = Header(frame=1, family=0, bits_per_symbol=8, ratio_code=0, length=count)
    labels = np.random.default_rng(0).integers(256, size=count, dtype=np.uint8)
    lead_in, body = np.split(burst_labels(header, labels, 8), [PREAMBLE.size + Header.symbols()])
    data_places, pilot_places = payload.positions(count)
    assert (lead_in - 256).tolist() == [*PREAMBLE, *header.encode()]
    assert body[data_places].tolist() == labels.tolist()
    assert (body[pilot_places] - 256).tolist() == payload.PILOTS[: count // 32].tolist()


@pytest.mark.parametrize("settings", [{}, {"loss_db": 1.5}, {"size": "auto", "noise_variance": 0.01, "power": 2.0}])
def test_one_channel_gets_the_choice_that_it_would_in_a_batch(settings):
    channels = np.random.default_rng(0).normal(size=(300, 4)).view(np.complex128)
    channels[:3] = [[0, 0], [1, 1], [1, 0]]
    selector = ConstellationSelector(**settings)
    assert [selector.select(h) for h in channels] == selector.process(channels)


@pytest.mark.parametrize("h", [[1, np.nan], [np.inf, 1], [1e308, 1e308j], [[1, 2]], []], ids=str)
def test_a_bad_channel_is_refused_as_annulus_refuses_it(h):
    with pytest.raises(ValueError, match="must") as refusal:
        annulus(h)
    with pytest.raises(ValueError, match="must") as ours:
        ConstellationSelector().select(np.array(h, np.complex128))
    assert str(ours.value) == str(refusal.value)


@pytest.mark.parametrize("paths", [8, 32])
def test_feedback_for_another_number_of_antennas_is_refused(paths):
    with pytest.raises(ValueError, match=f"each of the 24 antennas, got {paths}"):
        FeedbackFormat(24).encode(1, np.ones(paths, complex))
