"""Profiles and calibration files, as people write and save them."""

import json
import re

import numpy as np
import pytest

from ce_blocks.flowgraphs import array, loopback
from ce_blocks.profiles import Job, Profile, calibration_file, load_profile
from ce_blocks.profiles.plan import plan
from ce_blocks.profiles.radios import check
from ce_blocks.profiles.reading import SHIPPED, shipped_names

HARDWARE = sorted(set(shipped_names()) - {"simulator", "virtual", "two-hosts"})


def ends(profile):
    return tuple(end for end in loopback.ENDS if getattr(profile, end))


@pytest.mark.parametrize("name", HARDWARE)
def test_a_shipped_profile_is_valid_and_waits_for_a_frequency(name):
    profile, text = load_profile(name), (SHIPPED / f"{name}.toml").read_text()
    assert "# Cabling:" in text
    assert "# Reciprocity:" in text
    assert all(getattr(profile, end).tx_gain_db <= 10 for end in ends(profile))
    flowgraph = __import__(f"ce_blocks.flowgraphs.{ends(profile)[-1]}", fromlist=["build"])
    with pytest.raises(ValueError, match="frequency_hz is not set"):
        flowgraph.build(profile, Job())
    tuned = load_profile(name, ["link.frequency_hz=2.4 GHz"])
    check(tuned, ends(tuned))
    planned = plan(tuned, ends(tuned))
    assert planned["warnings"] == []
    assert sum(part["symbols"] for part in planned["timing"]) == round(planned["frame_s"] * tuned.link.symbol_rate_hz)
    assert tuned.array is None or planned["answer_delay_frames"] * planned["frame_s"] >= tuned.array.latency_s


@pytest.mark.parametrize(
    "text", ["2.4e9", "2400000000", "2_400_000_000", '"2.4 GHz"', '"2400MHz"', '"2.4e9"', '"2.4 Ghz"']
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_frequency_in_any_form_from_any_editor(tmp_path, text, encoding):
    (tmp_path / "p.toml").write_bytes(f"# 5 \N{DEGREE SIGN}C\r\n[link]\r\nfrequency_hz = {text}\r\n".encode(encoding))
    assert load_profile(str(tmp_path / "p.toml")).link.frequency_hz == 2.4e9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[link]\nantenas = 2", "unknown key link.antenas; did you mean antennas?"),
        ("[link]\nsnr_db = 2", "did you mean simulator.snr_db?"),
        ("[lnik]", "unknown key lnik; did you mean link?"),
        ('[link]\npulse = "glid"', "link.pulse must be one of hold, glide, shaped, got 'glid'; did you mean glide?"),
        ("[link]\nfrequency_hz = 2.4", "link.frequency_hz must be a number from 100000"),
        ('[link]\nfrequency_hz = "2,4 GHz"', "got '2,4 GHz'"),
        ('[link]\nfrequency_hz = "900 mHz"', "got '900 mHz'"),
        ("[link]\nfrequency_hz = nan", "got nan"),
        ("[link]\nfrequency_hz = 2.4 GHz", "straight quotes"),
        ("[link]\nantennas = true", "link.antennas must be a whole number"),
        ("[link]\nsize = 12", "link.size must be a power of two"),
        ("", "it is empty"),
        ("link = 3", "link must be a table"),
        ("[link]\nsymbol_rate_hz = 1e4", "raise symbol_rate_hz"),
        ('[array]\ndriver = "hackrf"', "array.driver must be one of uhd, soapy, zmq"),
        ('[array]\nmodel = "b210"', "array.driver is missing"),
        ("[[simulator.impairments.faults]]\nantenna = 1\ndaed = 'tx'", "faults[0].daed; did you mean dead?"),
    ],
)
def test_a_mistake_gets_file_key_and_advice(tmp_path, text, message):
    (tmp_path / "p.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"p\.toml: .*{re.escape(message)}"):
        load_profile(str(tmp_path / "p.toml"))


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("b210", "link.antennas=4", "has 2 antennas"),
        ("b210", "link.antennas=3 array.channels=[0,1,2]", "has 2 channels"),
        ("b210", "link.frequency_hz=6.1e9", "frequency_hz from 7e+07 to 6e+09"),
        ("b210", "link.symbol_rate_hz=1e7", "up to 30.72 MS/s"),
        ("b210", "array.rx_antenna=RX2", "set rx_antenna and tx_antenna to 'TX/RX'"),
        ("b210", "link.calibration=internal", "switches all its channels together"),
        ("b210", "array.devices=serial0=A,serial1=B", "cannot join"),
        ("b210", "terminal.devices=type=b200,serial=ARRAY", "the same device"),
        ("x310", "array.tx_gain_db=40", "tx_gain_db from 0 to 31.5"),
        ("two-x310", "array.time_source=internal", "one reference and one PPS"),
        ("n310", "link.symbol_rate_hz=1e6", "nearest link.symbol_rate_hz is 990967"),
        ("limesdr", "link.calibration=terminal", "different ports"),
        ("limesdr", "terminal.timestamps=true", "no timestamps"),
        ("limesdr", "array.tx_antenna=BAND3", "did you mean BAND"),
        ("limesdr", "array.timestamps=false", "the array needs timestamps"),
        ("two-x310", "array.driver=soapy", 'set driver = "uhd"'),
        ("limesdr", "link.frequency_hz=1e7", "limesdr takes a frequency_hz from 3e+07"),
        ("simulator", "link.samples_per_symbol=1", "samples_per_symbol of 2 or more"),
        ("virtual", "terminal.tx_endpoints=tcp://*:2201", "runtime.insecure"),
    ],
)
def test_what_a_device_cannot_do_is_refused(name, changes, reason):
    with pytest.raises(ValueError, match=re.escape(reason)):
        loopback.build(load_profile(name, changes.split()), Job())


def test_a_pluto_at_a_rate_that_usb_2_is_unlikely_to_carry_is_warned_of_and_not_refused():
    profile = load_profile("pluto-terminal", ["link.frequency_hz=2.4e9", "link.symbol_rate_hz=1e6"])
    check(profile, ("terminal",))
    (warning,) = plan(profile, ("terminal",))["warnings"]
    assert "2.75 MS/s each way" in warning


def test_one_simulated_end_alone_points_to_the_virtual_profile():
    with pytest.raises(ValueError, match="profile virtual"):
        array.build(Profile(), Job())


@pytest.fixture
def saved(tmp_path):
    content = calibration_file.to_json(Profile.of(antennas=2), np.array([1, 0.5j]))
    (tmp_path / "c.json").write_text(json.dumps(content))
    return content, str(tmp_path / "c.json")


def test_version_1_calibrations_open(tmp_path):
    conditions = {
        "device": "soapy driver=lime, channels [0, 1], ports BAND2 and LNAH",
        "antennas": 2,
        "frequency_hz": 2.4e9,
    }
    conditions |= {"tx_gain_db": 0, "rx_gain_db": 20, "headroom_db": 6}
    content = {
        "format": "ce-blocks calibration",
        "version": 1,
        "conditions": conditions,
        "coefficients": [[1, 0], [0, 2]],
    }
    (tmp_path / "c.json").write_text(json.dumps(content), "utf-8-sig")
    profile = load_profile("limesdr", ["link.frequency_hz=2.4e9", f"link.calibration_file={tmp_path / 'c.json'}"])
    assert calibration_file.read_coefficients(profile).tolist() == [1, 2j]


@pytest.mark.parametrize(
    ("settings", "edit", "reason"),
    [
        ({"frequency_hz": 9e8}, {}, "link.frequency_hz is 2400000000.0 in the file and 900000000.0 in this run"),
        ({"seed": 1}, {}, "simulator.seed is 0 in the file and 1 in this run"),
        ({"antennas": 3}, {}, "link.antennas is 2 in the file and 3 in this run"),
        ({}, {"version": 2}, "version 2"),
        ({}, {"format": "other"}, "not one that"),
        ({}, {"coefficients": [[1, 0]]}, "2 pairs"),
        ({}, {"coefficients": [[1, 0], [float("nan"), 0]]}, "finite"),
    ],
)
def test_a_calibration_that_does_not_match_is_refused(saved, settings, edit, reason):
    content, path = saved
    with open(path, "w") as file:
        json.dump(content | edit, file)
    with pytest.raises(ValueError, match=re.escape(reason)):
        calibration_file.read_coefficients(Profile.of(**{"antennas": 2, "calibration_file": path} | settings))


def quoted(value):
    if isinstance(value, dict):
        return {key: quoted(item) for key, item in value.items()}
    if isinstance(value, list):
        return [quoted(item) for item in value]
    return value if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def test_every_value_may_be_in_quotes():
    changes = ["array.tx_rx_delay=-31", "simulator.impairments.preset=typical"]
    changes += ["simulator.impairments.fractional_delay=0.25", "simulator.impairments.faults=[{antenna=1}]"]
    unused = {"tx_endpoints", "rx_endpoints"}
    profile = load_profile("b210", changes)
    tables = profile.model_dump(mode="json", exclude={"array": unused, "terminal": unused})
    assert quoted(tables)["link"]["size"] == "16"
    assert Profile.parse(quoted(tables)).model_dump() == profile.model_dump()


@pytest.mark.parametrize(("text", "sizes"), [("4,16", (4, 16)), ('"16, 4"', (4, 16)), ("8", (8,))])
def test_sizes_may_be_written_as_on_the_command_line(text, sizes):
    assert load_profile("simulator", [f"link.sizes={text}"]).link.sizes == sizes
