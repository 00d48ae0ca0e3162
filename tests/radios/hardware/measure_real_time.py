"""Print how many bursts are late when a shipped profile runs in real time on the virtual device.

    python -m tests.radios.hardware.measure_real_time b210 link.pulse=shaped link.symbol_rate_hz=5e5

Both ends and both devices share this host, so keep it idle. It needs `make hardware`.
"""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from ...conftest import ISOLATED, SYSTEM_PYTHON
from .conftest import BUILD, ROOT, Bench


def start_in(folder):
    def start(line, python, environment):
        return subprocess.Popen(
            [*python, "-m", "ce_blocks", *line.split()],
            cwd=folder,
            env=os.environ | environment | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    return start


def measure(name, changes, seconds):
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        subprocess.run([*BUILD, "-o", folder / "libvirtual.so", "-lSoapySDR"], check=True)
        bench = Bench(folder, start_in(folder), [*ISOLATED, SYSTEM_PYTHON], {"SOAPY_SDR_PLUGIN_PATH": place})
        bench.shipped_pair(name)
        return bench.run(f"run loopback --seconds {seconds} " + " ".join(f"--set {change}" for change in changes))


def processor_ticks():
    """All of them so far, and those that a hypervisor has taken from this machine."""
    ticks = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks), ticks[-1]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("profile")
    parser.add_argument("changes", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_intermixed_args()
    total_before, stolen_before = processor_ticks()
    summary = measure(options.profile, options.changes, options.seconds)
    total, stolen = processor_ticks()
    periods = summary["frame_periods"]
    for end, radio in summary["radios"].items():
        events = {name: count for name, count in radio["events"].items() if count}
        print(f"{end}: {radio['events']['late'] / periods:.2%} of {periods} bursts late; events {events}")
    print(f"{summary['frames_intact']} of {summary['frames_sent']} frames intact")
    print(f"a hypervisor took {(stolen - stolen_before) / (total - total_before):.1%} of this machine's time")


if __name__ == "__main__":
    main()
