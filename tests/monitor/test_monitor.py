"""The live view, over HTTP and in a real browser."""

import http.client
import json
import os
import re
import socket
import subprocess
import time

import pytest

from ce_blocks.monitor.history import History
from ce_blocks.monitor.server import Monitor


def port_of(process):
    return int(next(m for line in process.stderr if (m := re.search(rb"http://127.0.0.1:(\d+)/", line)))[1])


def get(port, path, host="127.0.0.1"):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", path, headers={"Host": host})
    with connection.getresponse() as response:
        return response.status, response.read()


def state_with(port, condition):
    for _ in range(1200):
        if condition(state := json.loads(get(port, "/state")[1])):
            return state
        time.sleep(0.1)
    raise AssertionError(state)


def test_a_monitor_shows_the_runs_that_follow_and_a_stuck_browser_holds_none_up(start):
    port = port_of(start("monitor --port 0"))
    with socket.create_connection(("127.0.0.1", port)) as stuck:
        stuck.sendall(b"GET /state HTTP/1.0\r\nHost: 127.0.0.1\r\n")
        start("loopback --antennas 2 --snr-db 15 --frames 1000000 --impairments typical --code 3/4")
        charts = ("ratio", "evm", "ser", "drift", "goodput", "blocks_failed", "frames_failed")
        state = state_with(port, lambda state: all(len(state["series"][name]) > 2 for name in charts))
    assert "LDPC rate 3/4" in state["title"]
    assert state["recent"]["rates"] == [{"size": 16, "share": 1, "lowest": "3/4", "highest": "3/4"}]
    assert 0 < state["recent"]["goodput"] < 3e6  # three bits a symbol, less the overhead
    assert state["live"]
    assert len(state["blocks"]["watch_pulse"]["spectrum_db"]) == 2
    assert state["loads"]["synchroniser"] > 0
    assert max(state["loads"].values()) <= 1
    assert [get(port, route)[0] for route in ("/", "/page.js", "/page.css")] == [200, 200, 200]
    assert get(port, "/state", "attacker.example")[0] == 403
    assert get(port, "/../server.py")[0] == 404
    assert f"port {port}" in start(f"monitor --port {port}").communicate(timeout=120)[1].decode()


def test_a_second_monitor_is_refused(start):
    port_of(start("monitor --port 0"))
    assert b"already has a monitor" in start("monitor --port 0").communicate(timeout=120)[1]


def test_a_second_run_does_not_clear_the_first():
    history = History()
    for run in (1, 2):
        history.add({"run": run, "title": f"run {run}", "blocks": {"framer": {}}})
    assert history.state()["title"] == "run 1"


def test_a_load_does_not_depend_on_when_the_snapshots_arrive():
    history = History()
    for clock in (10, 12, 12, 12, 12.2, 19):  # all at once, and some with no news
        runtime = {"busy_seconds": 0.25 * clock, "clock_seconds": clock}
        history.add({"run": 1, "title": "", "blocks": {"pulse": {"runtime": runtime}}})
    assert history.state()["loads"] == {"pulse": 0.25}


def test_a_run_outlives_its_monitor(start):
    monitor = start("monitor --port 0")
    port_of(monitor)
    monitor.kill()
    assert json.loads(start("loopback --frames 300 --json").communicate(timeout=120)[0])["frames_received"] == 300


@pytest.fixture
def browse(require, tmp_path):
    require(["chromium", "--version"], "Chromium")
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
    flags += " --disable-component-update --enable-logging=stderr --virtual-time-budget=1000 --dump-dom"
    command = ["chromium", *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    command += [f"--user-data-dir={tmp_path}/browser", *["--no-sandbox"] * (os.geteuid() == 0)]

    def browse(port):
        done = subprocess.run([*command, f"http://127.0.0.1:{port}/"], capture_output=True, text=True, timeout=120)
        assert ":CONSOLE" not in done.stderr
        return done.stdout

    return browse


def test_the_page_draws_a_run_in_chromium(start, browse):
    port = port_of(start("run loopback --monitor --seconds 1000 --set link.antennas=2"))
    state_with(port, lambda state: len(state["series"]["evm"]) > 2)
    page = browse(port)
    assert all(text in page for text in ('class="live"', "· r/R 0.", "synchroniser", "<progress", "antenna 0"))
    assert re.search(r"Frames intact</dt><dd>\d", page)
    assert re.search(r"Goodput</dt><dd>[\d.]+ .bit/s", page)
    assert all(text in page for text in ("no code", 'id="packets" hidden'))


def test_the_page_lists_the_rates_and_the_datagrams_of_two_programs(browse):
    array = {"framer": {"datagrams_queued": 7, "datagrams_dropped": 3, "datagrams_too_large": 0}}
    array |= {"source": {"datagrams_read": 10}, "sink": {"datagrams_written": 1}}
    with Monitor(0) as monitor:
        monitor.serve()
        monitor.take(json.dumps({"run": 1, "title": "", "blocks": array}).encode())
        for frames in (0, 5):
            rates = [{"size": 8, "code_rate": rate, "frames": frames} for rate in ("11/12", "2/3")]
            terminal = {"deframer": {"rates": rates}, "source": {"datagrams_read": 2}, "sink": {"datagrams_written": 6}}
            monitor.take(json.dumps({"run": 2, "title": "", "blocks": terminal}).encode())
        text = re.sub(r"(<[^>]*>)+", "|", browse(monitor.server_address[1]))
    assert "|N = 8|rate 2/3 to 11/12|100%|" in text
    assert "|Datagrams|read|10|queued|7|dropped|3|written|6|uplink read|2|uplink written|1|" in text


def test_names_stay_text(browse):
    markup = "<img src=x onerror=alert(1)>"
    with Monitor(0) as monitor:
        monitor.serve()
        monitor.take(b"not a snapshot")
        monitor.take(json.dumps({"run": 1, "title": markup, "blocks": {markup: {"events": {markup: 1}}}}).encode())
        page = browse(monitor.server_address[1])
    assert (page.count("&lt;img"), "<img" in page) == (3, False)
