"""Runs commands against the virtual device, through the real bindings, with no network but loopback."""

import json
from pathlib import Path

import pytest

LINK = """
[link]
frequency_hz = "915 MHz"
symbol_rate_hz = "100 kHz"
payload_symbols = 1024
"""


@pytest.fixture(scope="session")
def plugin(tmp_path_factory, system_python, require, isolated):
    folder, source = tmp_path_factory.mktemp("plugin"), Path(__file__).with_name("virtual_device.cpp")
    require([system_python, "-c", "import SoapySDR, uhd"], "the SoapySDR and uhd bindings")
    build = ["g++", "-std=c++17", "-O2", "-shared", "-fPIC", source, "-o", folder / "libvirtual.so", "-lSoapySDR"]
    require(build, "g++ and SoapySDR's headers")
    return folder


class Bench:
    """A profile of virtual devices, and the commands that run on it."""

    def __init__(self, folder, start):
        self.folder, self._start = folder, start

    def profile(self, driver, array=("channels=4",), terminal="", link="", array_keys="", terminal_keys=""):
        def table(end, devices, keys):
            prefix = f"{'type=soapy,' * (driver == 'uhd')}driver=cevirtual,air=air,log=log,role={end}"
            names = [",".join(filter(None, (prefix, device))) for device in devices]
            ports = "" if "rx_antenna" in keys else 'rx_antenna = "TX/RX"'
            return (
                f'[{end}]\ndriver = "{driver}"\ndevices = {json.dumps(names)}\ntx_antenna = "TX/RX"\n{ports}\n{keys}\n'
            )

        channels = "" if "channels" in array_keys else "channels = [0, 1, 2, 3]"
        text = f"{LINK}{link}\n" + table("array", array, f'latency_s = "60 ms"\n{channels}\n{array_keys}')
        text += table("terminal", [",".join(filter(None, ("offset_hz=4000,clock_ppm=0.5", terminal)))], terminal_keys)
        (self.folder / "p.toml").write_text(text)

    def start(self, line):
        return self._start(f"{line} --config p.toml --json")

    def finish(self, process, status=0):
        out, err = process.communicate(timeout=300)
        assert process.returncode == status, err.decode()
        assert b"Traceback" not in err
        assert "violation" not in self.log
        return json.loads(out)

    def run(self, line, status=0):
        return self.finish(self.start(line), status)

    @property
    def log(self):
        return (self.folder / "log").read_text() if (self.folder / "log").exists() else ""


@pytest.fixture
def bench(tmp_path, start, plugin, system_python, isolated):
    environment = {"SOAPY_SDR_PLUGIN_PATH": str(plugin)}
    return Bench(tmp_path, lambda line: start(line, [*isolated, system_python], environment))
