"""The amplifier experiment with several users, and with the solver's settings."""

import pytest

from ce_blocks.errors import LinkError
from ce_blocks.experiments import _amplifier_burst
from ce_blocks.experiments.amplifier import Settings, amplifier_figure, compare


def test_only_zero_forcing_needs_back_off():
    settings = Settings(antennas=16, users=2, snr_db=60, backoff_db=(-8, 20), channels=1)
    result = compare(settings)
    shaped, linear = result["waveforms"]
    assert linear["gain_db"] == pytest.approx(0, abs=0.1)
    assert linear["evm_db"] < -45
    assert -4 < shaped["gain_db"] < -2
    assert shaped["papr_db"] < 0.3 < 5 < linear["papr_db"]
    shaped_saturated, _, linear_saturated, linear_backed_off = result["points"]
    assert shaped_saturated["ser"] == linear_backed_off["ser"] == 0
    assert shaped_saturated["aclr_db"] > 26 > 22 > linear_saturated["aclr_db"]
    legend = amplifier_figure(settings, result).axes[1].get_legend()
    assert [text.get_text() for text in legend.texts] == ["CE, shaped", "linear zero forcing"]


def test_refused_channels_are_counted_and_left_out_of_every_scheme(monkeypatch):
    settings = Settings(antennas=8, users=2, backoff_db=(0,), channels=1)
    first_alone = compare(settings)
    precode_burst = _amplifier_burst.precode_burst
    calls = []

    def only_once(h, *arguments, **settings):
        calls.append(h)
        return precode_burst(h if len(calls) == 1 else h[[0, 0]], *arguments, **settings)

    monkeypatch.setattr(_amplifier_burst, "precode_burst", only_once)
    result = compare(Settings(antennas=8, users=2, backoff_db=(0,), channels=3))
    assert result == first_alone | {"channels_refused": 2}
    with pytest.raises(LinkError, match=r"every channel was refused.*cannot be separated"):
        compare(settings)


def test_the_cleanest_setting_trades_gain_for_spectrum():
    usual, cleanest = (
        compare(Settings(shaping=name, backoff_db=(0,), channels=1))["waveforms"][2] for name in ("default", "cleanest")
    )
    assert cleanest["aclr_db"] > usual["aclr_db"] + 1
    assert cleanest["gain_db"] < usual["gain_db"] - 1


@pytest.mark.parametrize(("keys", "message"), [({"users": 5}, "5 users need"), ({"shaping": "x"}, "shaping must")])
def test_bad_settings_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        Settings(**keys)
