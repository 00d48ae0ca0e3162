"""What the array decides and counts in each slot."""

import pytest

from ce_blocks import design
from ce_blocks.air.control import Report, quantise_power
from ce_blocks.errors import LinkError
from ce_blocks.link._beacons import BeaconPolicy
from ce_blocks.link._diagnosis import StallDiagnosis
from ce_blocks.link._statistics import PeriodCounts


def beacons_in(policy, report, slots):
    """The silent slots, counted from 1, that get a beacon."""
    found = []
    for slot in range(1, slots + 1):
        policy.note_slot(report, silent=True)
        if policy.wants_beacon(sounding_due=False):
            found.append(slot)
    return found


def test_beacons_fill_the_silence_until_the_noise_is_known_and_then_one_slot_in_32():
    assert beacons_in(BeaconPolicy(), Report(), slots=3) == [1, 2, 3]
    policy = BeaconPolicy()
    assert beacons_in(policy, Report(noise=400), slots=70) == [32, 64]
    assert policy.wants_beacon(sounding_due=True)
    policy.note_progress()
    assert beacons_in(policy, None, slots=40) == [32]


def test_only_a_silence_that_was_chosen_lowers_the_mean_rate():
    counts = PeriodCounts()
    counts.note_missing_uplink()
    counts.note_slot(bits_per_symbol=0, calibrating=True, noise_reported=True)
    counts.note_slot(bits_per_symbol=0, calibrating=False, noise_reported=False)
    assert counts.mean_bits_per_symbol is None
    counts.note_slot(bits_per_symbol=6, calibrating=False, noise_reported=True)
    counts.note_slot(bits_per_symbol=0, calibrating=False, noise_reported=True)
    assert counts.mean_bits_per_symbol == 3
    assert (counts.periods, counts.without_uplink, counts.calibrating, counts.silent) == (5, 1, 1, 1)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"intact": 1}, "reported 9 frames intact"),
        ({"transfer": 5}, "earlier transfer"),
        ({}, "cause is not known"),
        ({"noise": quantise_power(1.0)}, "peak SNR of 0 dB"),
        ({"noise": quantise_power(1e-4)}, "noise does not explain it"),
    ],
)
def test_a_stall_names_no_cause_that_the_reports_do_not_show(fields, reason):
    stall = StallDiagnosis()
    for frame in range(10):
        stall.note_slot(Report(heard=1, newest=frame, **fields), silent=False, calibrating=False, transfer=0)
        stall.note_payload(design(4, 0.0), symbols=100, level=quantise_power(1.0))
        stall.count_period(patience=11)
    with pytest.raises(LinkError, match=f"no progress in 11 frames: .*{reason}"):
        stall.count_period(patience=11)
