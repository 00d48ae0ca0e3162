"""Files that can be read in two ways: none is misread in silence, and every option that is offered works."""

import re

import numpy as np
import pytest
from scipy import sparse

from ce_blocks.simulator._channel_files.reading import read
from ce_blocks.simulator._channel_files.report import Source

from .channel_files import WRITERS, H, T, npy, written

GAINS = np.abs(H.real)
PAIRS = H.view(float)
SWEEP = np.linspace(0.1, 1, 20)
RSSI = -60 + np.sin(T)
USERS = np.stack([2 * H, H], axis=1)
WIDE = np.exp(1j * np.arange(480.0)).reshape(20, 4, 6)
FREQUENCIES = 2e5 * (np.arange(6) - 2.5)
LONG = [(frame, antenna, H[frame, antenna]) for frame in range(20) for antenna in range(4)]
SHUFFLED = [LONG[row] for row in np.random.default_rng(0).permutation(80)]


def outcome(path, antennas=4, variable=None, axes=None):
    """The gains, or None if the file is refused, and the warnings or the refusal."""
    try:
        content, reading = read(Source(path, variable, axes), antennas)
    except ValueError as error:
        return None, str(error)
    return getattr(content, "h", content), "\n".join(reading.warnings)


def offered(message):
    options = "\n".join(re.findall(r"--channel-axes(?:, such as)? (.*?)(?:\. |$)", message, re.MULTILINE))
    return re.findall(r"(?:^| or )([\w,+=:-]+)", options, re.MULTILINE)


def assert_options_lead_to(expected, path, antennas=4):
    """Follows every option that is offered. Each must be accepted, and one must end in silence at ``expected``."""
    waiting = offered(outcome(path, antennas)[1])
    settled = []
    for axes in waiting:
        gains, message = outcome(path, antennas, axes=axes)
        assert gains is not None, message
        waiting += [option for option in offered(message) if option not in waiting]
        if not message:
            settled.append(gains)
    assert any(np.array_equal(gains, expected) for gains in settled), waiting


def csv(tmp_path, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (tmp_path / "h.csv").write_text("\n".join(lines))
    return str(tmp_path / "h.csv")


@pytest.mark.parametrize("gains", [H, GAINS, PAIRS])
@pytest.mark.parametrize("axis", [T, T // 5 * 5, np.full(20, 20), np.fft.fftfreq(20, 1e-6), T % 8, np.round(RSSI)])
def test_an_axis_inside_the_array_is_doubted(tmp_path, axis, gains):
    expected = GAINS if gains is GAINS else H
    table = np.column_stack([axis, gains])
    assert_options_lead_to(expected, npy(tmp_path, table))
    assert_options_lead_to(expected, npy(tmp_path, table.T))
    assert_options_lead_to(expected, npy(tmp_path, np.stack([table] * 3, axis=1)))
    assert_options_lead_to(expected, csv(tmp_path, "", table))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (np.column_stack([T, RSSI, H]), H),
        (np.column_stack([RSSI, RSSI, H]), H[:, :1]),
        (np.column_stack([RSSI, PAIRS]), H),
        (np.vstack([np.arange(1, 5), H]), H),
        (PAIRS.T, H),
        (H.real, H.real),
        (H[:, 0], H[:, :1]),
        (H[:, 0], H[None, :4, 0]),
        (H.T[:2], H[:4, :2].T),
    ],
)
def test_every_option_that_is_offered_is_accepted(tmp_path, stored, expected):
    assert_options_lead_to(expected, npy(tmp_path, stored), antennas=expected.shape[1])


@pytest.mark.parametrize(
    ("stored", "axes"), [(np.column_stack([T, PAIRS]), "frame,antenna=1:"), (PAIRS.T, "antenna,frame")]
)
def test_settling_another_doubt_leaves_the_one_about_pairs(tmp_path, stored, axes):
    assert "may be pairs" in outcome(npy(tmp_path, stored), axes=axes)[1]


@pytest.mark.parametrize("antennas", [1, 2, 4])
@pytest.mark.parametrize("others", [np.ones((20, 3)), H[:, :3]])
def test_a_swept_gain_is_kept_whatever_the_antennas(tmp_path, others, antennas):
    table = np.column_stack([SWEEP, others])
    gains, message = outcome(npy(tmp_path, table), antennas)
    np.testing.assert_array_equal(gains, table[:, :antennas])
    assert "column 1 was read as a gain" in message


def test_positive_gains_are_no_pairs(tmp_path):
    assert outcome(npy(tmp_path, GAINS), antennas=2)[1] == ""


@pytest.mark.parametrize(
    ("stored", "expected"), [(WIDE.swapaxes(0, 1), WIDE), (WIDE.transpose(1, 2, 0), WIDE), (WIDE[0], WIDE[:1])]
)
def test_wideband_arrays_in_another_order(tmp_path, stored, expected):
    usual, message = outcome(written(tmp_path, "arrays.npz", {"h": expected, "frequency_hz": FREQUENCIES}))
    assert message == ""
    assert_options_lead_to(usual, written(tmp_path, "arrays.npz", {"h": stored, "frequency_hz": FREQUENCIES}))


@pytest.mark.parametrize(
    "variables", [{"snr_db": 20 + GAINS}, {"EbN0": T[:6], "ber": 0.1 ** T[:6]}, {"timestamps": np.tile(T, (4, 1)).T}]
)
def test_what_is_named_as_an_axis_or_a_result_is_refused(tmp_path, variables):
    assert "look like times" in outcome(written(tmp_path, "v5.mat", variables))[1]


@pytest.mark.parametrize(
    ("variables", "doubt"),
    [
        ({"a": np.arange(30, -5, -5)}, "only rise or only fall"),
        ({"a": [0, 3, 6, 10, 20, 30]}, "only rise or only fall"),
        ({"pe": GAINS[0], "EbN0": T[:4]}, "a value for each of EbN0"),
        ({"F": GAINS[0]}, "named like a time"),
        ({"A": GAINS, "cfg": {"w": H[0]}}, "could also be cfg.w"),
        ({"g": GAINS[0], "S": sparse.csc_matrix(H)}, "could also be S"),
        ({"H": GAINS, "phase": np.angle(H)}, "phase has its shape"),
        ({"freq_resp": GAINS[0]}, "^$"),
        ({"H": GAINS > 0.5}, "^$"),
    ],
)
def test_real_values_that_may_be_gains_are_kept(tmp_path, variables, doubt):
    gains, message = outcome(written(tmp_path, "v5.mat", variables))
    np.testing.assert_array_equal(gains, np.atleast_2d(next(iter(variables.values())))[:, :4])
    assert re.search(doubt, message)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_plus_joins_any_two_real_arrays(tmp_path, kind):
    path = written(tmp_path, kind, {"m": {"a": H.real, "b": H.imag}, "x_re": H.imag, "x_im": H.real, "t": T, "Z": H})
    for name in ("a+b", "m.a+b", "m.a + m.b", "x_im+x_re", "a+x_re"):
        np.testing.assert_array_equal(outcome(path, variable=name)[0], H)
    assert "two real arrays of one shape" in outcome(path, variable="a+t")[1]
    assert "one real array" in outcome(path, variable="a+Z")[1]
    assert "no variable c" in outcome(path, variable="a+c")[1]


@pytest.mark.parametrize("kind", WRITERS)
def test_a_slice_is_the_same_in_every_format(tmp_path, kind):
    path = written(tmp_path, kind, {"H": WIDE[:, None]})
    np.testing.assert_array_equal(outcome(path, 2, axes="frame=3:9,antenna=1:3,5")[0], WIDE[3:9, 1:3, 5])


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("frame,antenna,h", SHUFFLED),
        ("pkt,ant,h", [(frame, f"ant{antenna + 8}", gain) for frame, antenna, gain in SHUFFLED]),
        ("time,antenna,h", [(row, antenna, gain) for row, (_, antenna, gain) in enumerate(LONG)]),
        ("t,packet,user,antenna,h", [(frame // 2, frame, 7, antenna, gain) for frame, antenna, gain in SHUFFLED]),
        ("1,2,3,4", H),
    ],
)
def test_text_tables_that_leave_no_doubt(tmp_path, header, rows):
    gains, message = outcome(csv(tmp_path, header, rows))
    np.testing.assert_array_equal(gains, H)
    assert message == ""


@pytest.mark.parametrize(
    ("header", "rows", "fault"),
    [
        ("packet,antenna,h", np.delete(np.array(LONG, object), [4, 9, 14, 19], 0), "no row for packet 1, antenna 0"),
        ("seq,antenna,h", np.delete(np.array(LONG, object), [4, 9, 14, 19], 0), "neither frame by frame nor"),
        ("frame,antenna,h", [*LONG, LONG[1]], "lines 3 and 82 are both for frame 0, antenna 1"),
        ("frame,a,b,c,d", [*zip(T, *H.T, strict=True), ("Mean", *H.mean(0))], "line 22 is no frame"),
        ("user,a,b,c,d", zip(T % 2, *H.T, strict=True), "several users"),
    ],
)
def test_rows_are_never_mixed_in_silence(tmp_path, header, rows, fault):
    assert fault in outcome(csv(tmp_path, header, rows))[1]


@pytest.mark.parametrize("header", ["frame,user,antenna,h", "frame,rx_antenna,tx_antenna,h"])
def test_a_user_of_a_long_table_can_be_chosen(tmp_path, header):
    path = csv(tmp_path, header, [(*place, gain) for place, gain in np.ndenumerate(USERS)])
    assert_options_lead_to(2 * H, path)
    np.testing.assert_array_equal(outcome(path, axes="frame,user=1,antenna")[0], H)


def test_a_row_for_each_antenna_looks_transposed(tmp_path):
    header = "antenna," + ",".join(f"f{frame}" for frame in range(20))
    assert_options_lead_to(H, csv(tmp_path, header, zip(range(4), *H, strict=True)))


@pytest.mark.parametrize("pairs", [PAIRS, np.round(100 * PAIRS).astype(int)])
def test_a_header_of_numbers_is_no_frame(tmp_path, pairs):
    assert_options_lead_to(pairs.astype(float).view(complex), csv(tmp_path, "0,1,2,3,4,5,6,7", pairs))


def test_magnitudes_and_phases_are_not_read_as_parts(tmp_path):
    path = csv(tmp_path, "mag0,phase0,mag1,phase1", GAINS)
    for axes in (None, "frame,antenna+re-im"):
        assert re.search("names magnitudes and phases[^-]*$", outcome(path, 2, axes=axes)[1])
