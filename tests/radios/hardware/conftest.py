"""Runs commands against the virtual device, through the real bindings, with no network but loopback."""

import fcntl
import hashlib
import json
import os
import random
import re
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from ce_blocks.profiles import load_profile
from ce_blocks.profiles.reading import SHIPPED

from ...warm import WarmPython

ROOT = SHIPPED.resolve().parent
DATA = random.Random(0).randbytes(25_000)

SOURCE = Path(__file__).with_name("virtual_device.cpp")
BUILD = ["g++", "-std=c++20", "-O2", "-fcx-limited-range", "-shared", "-fPIC", SOURCE]
CRYSTALS = {"b210": "offset_hz=4000", "bladerf": "offset_hz=-2000", "pluto": "offset_hz=60000"}

LINK = """
[link]
frequency_hz = "915 MHz"
symbol_rate_hz = "100 kHz"
payload_symbols = 1024
"""


@pytest.fixture(scope="session")
def plugin(pytestconfig, tmp_path_factory, system_python, require):
    """The folder of the virtual device's library, which pytest's cache keeps until a source or a header changes."""
    require([system_python, "-c", "import SoapySDR, uhd"], "the SoapySDR and uhd bindings")
    with_headers = require([*BUILD, "-E"], "g++ and SoapySDR's headers")
    name = f"virtual-device-{hashlib.sha256(repr(BUILD).encode() + with_headers).hexdigest()[:16]}"
    folder = pytestconfig.cache.mkdir(name) if hasattr(pytestconfig, "cache") else tmp_path_factory.mktemp(name)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another test process may be building it
        if not (folder / "libvirtual.so").exists():
            require([*BUILD, "-o", folder / "partial", "-lSoapySDR"], "g++ and SoapySDR's library")
            (folder / "partial").rename(folder / "libvirtual.so")
    return folder


@pytest.fixture(scope="session")
def isolated_python(isolated, system_python):
    with closing(WarmPython([*isolated, system_python])) as python:
        yield python


def device_string(driver, end, *options):
    bridge = "type=soapy" if driver == "uhd" else ""
    return ",".join(filter(None, (bridge, f"driver=cevirtual,air=air,log=log,role={end}", *options)))


class Bench:
    """A profile of virtual devices, and the commands that run on it."""

    def __init__(self, folder, start, python, environment):
        self.folder, self._start, self._python, self._environment = folder, start, python, environment
        (folder / "in").write_bytes(DATA)

    def profile(self, driver, array=("channels=4",), terminal="", link="", array_keys="", terminal_keys=""):
        def table(end, devices, keys):
            names = [device_string(driver, end, device) for device in devices]
            ports = "" if "rx_antenna" in keys else 'rx_antenna = "TX/RX"'
            return (
                f'[{end}]\ndriver = "{driver}"\ndevices = {json.dumps(names)}\ntx_antenna = "TX/RX"\n{ports}\n{keys}\n'
            )

        channels = "" if "channels" in array_keys else "channels = [0, 1, 2, 3]"
        text = f"{LINK}{link}\n" + table("array", array, f'latency_s = "60 ms"\n{channels}\n{array_keys}')
        text += table("terminal", [",".join(filter(None, ("offset_hz=4000,clock_ppm=0.5", terminal)))], terminal_keys)
        (self.folder / "p.toml").write_text(text)

    def shipped(self, name, frequency="2437 MHz", slow=1, array="", terminal="", file="p.toml"):
        """A shipped profile with a frequency, and each device replaced by the personality of its model."""
        profile, text = load_profile(name), (SHIPPED / f"{name}.toml").read_text()
        text = re.sub(r"(?m)^# frequency_hz = .*", f'frequency_hz = "{frequency}"', text)
        for end, options in (("array", array), ("terminal", terminal)):
            if (radio := getattr(profile, end)) is not None:
                device = device_string(radio.driver, end, f"model={radio.model},slow={slow}", options)
                text = re.sub(rf"(?ms)(^\[{end}\].*?^devices = )[^\n]*", rf'\1["{device}"]', text, count=1)
        (self.folder / file).write_text(text)

    def shipped_pair(self, name, slow=1):
        """As ``shipped``, with the profile's boards, and a terminal whose crystal is as far off as its model's is."""
        boards = "serial0=A,serial1=B,channels=4" if name == "two-x310" else ""
        crystal = CRYSTALS[load_profile(name).terminal.model]
        self.shipped(name, slow=slow, array=boards, terminal=f"{crystal},clock_ppm=2")

    def start(self, line, file="p.toml"):
        return self._start(f"{line} --config {file} --json", self._python, self._environment)

    def finish(self, process, status=0):
        out, err = process.communicate(timeout=300)
        assert process.returncode == status, err.decode()
        assert b"Traceback" not in err
        assert "violation" not in self.log
        return json.loads(out)

    def run(self, line, status=0):
        return self.finish(self.start(line), status)

    def deliver(self, changes=""):
        summary = self.run(f"run loopback --input in --output out {changes}")
        assert self.delivered
        return summary

    def scenario(self, name, end="array", changes=()):
        """What that function of ``scenarios.py`` returns for the radio of this end."""
        command = [Path(__file__).with_name("scenarios.py"), name, end, *changes]
        environment = os.environ | self._environment | {"PYTHONPATH": str(ROOT)}
        pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
        with self._python.popen(command, cwd=self.folder, env=environment, **pipes) as process:
            try:
                return self.finish(process)
            finally:
                process.kill()

    @property
    def delivered(self):
        return (self.folder / "out").read_bytes() == DATA

    @property
    def log(self):
        return (self.folder / "log").read_text() if (self.folder / "log").exists() else ""


@pytest.fixture
def bench(tmp_path, start, plugin, isolated_python):
    yield Bench(tmp_path, start, isolated_python, {"SOAPY_SDR_PLUGIN_PATH": str(plugin)})
    (tmp_path / "air").unlink(missing_ok=True)  # it is large
