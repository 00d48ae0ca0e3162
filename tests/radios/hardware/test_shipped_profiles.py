"""Every shipped profile carries a file through its personalities, with only its devices and frequency changed."""

import pytest

from ce_blocks.profiles import load_profile
from ce_blocks.profiles.reading import shipped_names

HOST_RATE_HZ = 400e3
"""The devices' clocks are slowed until the host gets this many samples a second: tenfold for 4 MS/s."""

PROFILES = {name: load_profile(name) for name in shipped_names()}
HARDWARE = [name for name, profile in PROFILES.items() if profile.radiates(("array", "terminal"))]


def test_the_profiles_are_found():
    assert {"b210", "pluto-terminal"} <= set(HARDWARE)


@pytest.mark.parametrize(
    "name", [name if name == "b210" else pytest.param(name, marks=pytest.mark.slow) for name in HARDWARE]
)
def test_a_shipped_profile_carries_a_file(bench, name):
    profile = PROFILES[name]
    assert all(radio.model != "other" for radio in (profile.array, profile.terminal) if radio), "it has no personality"
    slow = profile.link.sample_rate_hz / HOST_RATE_HZ
    bench.shipped_pair(name, slow=slow)
    if profile.array is not None:
        bench.deliver()
        return
    # A terminal's profile has no array. A B210 serves, with this profile's [link] table.
    bench.shipped("b210", slow=slow, file="array.toml")
    link = [f"--set link.{key}={getattr(profile.link, key)}" for key in profile.link.model_fields_set]
    clock = f"--set array.master_clock_hz={4 * profile.link.sample_rate_hz}"
    array = bench.start(f"run array --input in {' '.join(link)} {clock}", "array.toml")
    bench.run("run terminal --output out")
    bench.finish(array)
    assert bench.delivered


@pytest.mark.slow
@pytest.mark.parametrize("name", ["b210", "x410"])
def test_it_does_so_with_the_shaped_pulse_at_the_same_sample_rate(bench, name):
    """A late packet leaves a hole in its burst, and one hole outweighs the EVM of the rest. Such a run is repeated."""
    most_evm_db = -23
    link = PROFILES[name].link
    bench.shipped_pair(name, slow=link.sample_rate_hz / HOST_RATE_HZ)
    for _ in range(6):
        (bench.folder / "out").unlink(missing_ok=True)
        summary = bench.deliver(f"--set link.pulse=shaped --set link.symbol_rate_hz={link.symbol_rate_hz / 2}")
        faults = sum(sum(radio["events"].values()) for radio in summary["radios"].values())
        if not faults or summary["evm_db"] < most_evm_db:
            break
    assert summary["envelope_ripple"] < 1e-6
    assert summary["evm_db"] < most_evm_db
    assert "limited_by" not in summary
