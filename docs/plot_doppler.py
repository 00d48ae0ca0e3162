"""Measures the link against Doppler, prints the figures, and draws doppler.png beside this file."""

from pathlib import Path

import numpy as np

from ce_blocks.instruments.drawing import panels, render
from ce_blocks.instruments.loopback import run_loopback
from ce_blocks.profiles import Job, Profile

DOPPLERS_HZ = (1, 2, 4, 6, 8, 12, 16, 24, 32)
SEEDS = (0, 1, 2)
FRAMES = 1000
LINKS = {
    "10 ms late, no prediction": {"latency_s": 0.01, "prediction": False},
    "10 ms late, predicted": {"latency_s": 0.01},
    "answered at once": {},
}
COLOURS = ("#d5300f", "#0072b2", "#888888")
LEAST_SER = 1e-6


def measure(doppler_hz: float, settings: dict) -> tuple[float, float]:
    """The SER and the EVM in dB, each a mean over the seeds."""
    impairments = {"preset": "typical", "doppler_hz": doppler_hz}
    profiles = [Profile.of(snr_db=25, seed=seed, impairments=impairments, **settings) for seed in SEEDS]
    summaries = [run_loopback(profile, Job(frames=FRAMES)).summary for profile in profiles]
    error_power = np.mean([10 ** (summary["evm_db"] / 10) for summary in summaries])
    return np.mean([summary["ser"] for summary in summaries]), 10 * np.log10(error_power)


def main() -> None:
    figure = panels("The simulated link in a moving room: M = 4, N = 16, 25 dB, typical radios", 2)
    ser_axes, evm_axes = figure.axes
    for (name, settings), colour in zip(LINKS.items(), COLOURS, strict=True):
        ser, evm_db = np.transpose([measure(doppler_hz, settings) for doppler_hz in DOPPLERS_HZ])
        for row in zip(DOPPLERS_HZ, ser, evm_db, strict=True):
            print("{}, {} Hz: SER {:.1e}, EVM {:.1f} dB".format(name, *row), flush=True)
        ser_axes.loglog(DOPPLERS_HZ, np.maximum(ser, LEAST_SER), ".-", color=colour, label=name)
        evm_axes.semilogx(DOPPLERS_HZ, evm_db, ".-", color=colour)
    ser_axes.set(ylabel=f"Symbol error rate (drawn no lower than {LEAST_SER:.0e})")
    evm_axes.set(ylabel="EVM, dB")
    ser_axes.legend(fontsize=9)
    for axes in figure.axes:
        axes.set(xlabel="Doppler, Hz (8 is walking speed at 2.4 GHz)")
        axes.set_xticks(DOPPLERS_HZ, [str(doppler_hz) for doppler_hz in DOPPLERS_HZ])
        axes.tick_params(axis="x", which="minor", bottom=False)
    Path(__file__).with_name("doppler.png").write_bytes(render(figure, "png"))


if __name__ == "__main__":
    main()
