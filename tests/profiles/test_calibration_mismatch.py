"""A calibration file that does not match says which settings differ."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from ce_blocks.profiles import load_profile
from ce_blocks.profiles.calibration_file import read_coefficients, to_json

RELEASED = json.loads((Path(__file__).parents[1] / "release/d455ff3/calibration.json").read_text())
CHAINS = "simulator.impairments"
RADIO = ["link.frequency_hz=2.4e9"]


def measured(name="simulator", changes=()):
    profile = load_profile(name, changes)
    return to_json(profile, np.ones(profile.link.antennas, complex))


@pytest.fixture
def read(tmp_path):
    def read(content, changes=(), name="simulator"):
        (tmp_path / "c.json").write_text(json.dumps(content))
        return read_coefficients(load_profile(name, [*changes, f"link.calibration_file={tmp_path / 'c.json'}"]))

    return read


@pytest.fixture
def reasons(read):
    """The clauses of the refusal, which must hold no digest and nothing that a terminal would act on."""

    def reasons(*arguments, **keywords):
        with pytest.raises(ValueError, match="does not match this run") as refusal:
            read(*arguments, **keywords)
        text = str(refusal.value).partition("does not match this run: ")[2].rpartition(". Use the file's")[0]
        assert text.isprintable()
        assert not re.search(r"\b[0-9a-f]{8}\b", text)
        return text.split("; ")

    return reasons


def differs(key, saved, present):
    return f"{key} is {saved} in the file and {present} in this run"


def test_the_released_file_is_explained_by_its_preset(reasons):
    assert reasons(RELEASED, [f"{CHAINS}.preset=none", "simulator.seed=7", "link.antennas=2"]) == [
        differs("simulator.seed", 0, 7),
        differs(f"{CHAINS}.chain_gain_db", 2.0, 0.0),
        differs(f"{CHAINS}.chain_phase_deg", 180.0, 0.0),
        f'the file\'s gain and phase spreads are those of {CHAINS}.preset "typical", and this run has "none"',
        differs("link.antennas", 4, 2),
    ]


def test_a_new_file_has_the_released_conditions_and_their_values():
    content = measured()
    assert (content["version"], content["conditions"]) == (RELEASED["version"], RELEASED["conditions"])
    assert content["simulated_chains"] == {"chain_gain_db": 2, "chain_phase_deg": 180, "faults": []}


@pytest.mark.parametrize("records_values", [True, False])
@pytest.mark.parametrize(
    ("saved", "present", "expected"),
    [
        ("chain_gain_db=1.5", "carrier_ppm=1", ("chain_gain_db", 1.5, 2.0)),
        ("carrier_ppm=1", "chain_phase_deg=33.3", ("chain_phase_deg", 180.0, 33.3)),
        ("chain_skew_s=50 ns", "carrier_ppm=1", ("chain_skew_s", 5e-8, 0.0)),
        ("faults=[]", "faults=[{antenna=1, skew_s=3e-9}]", ("faults", [], '[{"antenna": 1, "skew_s": 3e-09}]')),
        ("faults=[{antenna=3, dead='rx'}]", "faults=[]", ("faults", '[{"antenna": 3, "dead": "rx"}]', [])),
        ("faults=[{antenna=1, tx_gain_db=-6}]", "faults=[{antenna=1}]", ("faults[0].tx_gain_db", -6.0, 0.0)),
        ("faults=[{antenna=1}]", "faults=[{antenna=1, rx_gain_db=-0.0}]", ("faults[0].rx_gain_db", 0.0, -0.0)),
        ("faults=[{antenna=1}]", "faults=[{antenna=1, tx_skew_s=1e-9}]", ("faults[0].tx_skew_s", 0.0, 1e-9)),
    ],
)
def test_a_single_change_is_named_with_or_without_the_record(reasons, records_values, saved, present, expected):
    content = measured(changes=[f"{CHAINS}.{saved}"])
    if not records_values:
        del content["simulated_chains"]
    assert reasons(content, [f"{CHAINS}.{present}"]) == [f"{CHAINS}.{differs(*expected)}"]


def test_unusual_values_are_named_only_if_the_file_records_them(reasons):
    content = measured(changes=[f"{CHAINS}.chain_gain_db=1.234", f"{CHAINS}.chain_phase_deg=56.7"])
    assert reasons(content) == [
        differs(f"{CHAINS}.chain_gain_db", 1.234, 2.0),
        differs(f"{CHAINS}.chain_phase_deg", 56.7, 180.0),
    ]
    del content["simulated_chains"]
    assert reasons(content) == [
        f"at least one of these keys of {CHAINS} differs, but the file does not record their values "
        "(this run has chain_gain_db 2.0, chain_phase_deg 180.0, chain_skew_s 0.0, faults [])"
    ]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("array.driver=uhd", ('"soapy"', '"uhd"')),
        ("array.devices=driver=lime, serial=1", ('["driver=lime"]', '["driver=lime, serial=1"]')),
        ("array.channels=[1, 0]", ([0, 1], [1, 0])),
        ("array.tx_antenna=BAND1", ('"BAND2"', '"BAND1"')),
        ("array.rx_antenna=LNAW", ('"LNAH"', '"LNAW"')),
        ("array.tx_gain_db=3", (0.0, 3.0)),
        ("array.rx_gain_db=3", (20.0, 3.0)),
        ("array.headroom_db=3", (6.0, 3.0)),
    ],
)
def test_a_radios_setting_is_named(reasons, change, expected):
    key, _, _ = change.partition("=")
    assert reasons(measured("limesdr", RADIO), [*RADIO, change], "limesdr") == [differs(key, *expected)]


def test_a_radio_and_the_simulator_are_told_apart(reasons):
    radio = 'a radio with array.driver "soapy"'
    two = ["link.antennas=2"]
    assert reasons(measured("limesdr", RADIO), two) == [differs("the array", radio, "simulated")]
    assert reasons(measured(changes=two), RADIO, "limesdr") == [differs("the array", "simulated", radio)]


@pytest.mark.parametrize(
    "record",
    [None, "text", [], {}, {"chain_gain_db": 3}, {"chain_gain_db": "\x1b[2J" * 999}, {"\x1b": 1}, {"faults": [7]}],
)
def test_a_damaged_record_is_reported_and_decides_nothing(read, reasons, caplog, record):
    content = measured() | {"simulated_chains": record}
    damage, *_, difference = reasons(content, [f"{CHAINS}.chain_gain_db=3"])
    assert difference == differs(f"{CHAINS}.chain_gain_db", 2.0, 3.0)
    assert damage.startswith("its key simulated_chains is damaged (")
    assert read(content).tolist() == [1] * 4
    assert "is used, but its key simulated_chains is damaged" in caplog.text


@pytest.mark.parametrize(
    "device", [None, 7, "", "simulator, seed x, chains 8676657f", "simulator, seed 00, chains 8676657f"]
)
def test_a_damaged_device_is_refused(reasons, device):
    (reason,) = reasons(RELEASED | {"conditions": RELEASED["conditions"] | {"device": device}})
    assert reason.startswith("conditions.device in the file is damaged")


def test_text_from_the_file_stays_text(reasons):
    content = measured("limesdr", [*RADIO, 'array.tx_antenna="\\u001b[2J{0}%s"'])
    content["conditions"]["antennas"] = "x" * 10**5
    port, antennas = reasons(content, RADIO, "limesdr")
    assert port == differs("array.tx_antenna", '"\\u001b[2J{0}%s"', '"BAND2"')
    assert len(antennas) < 400
