"""``--tun``: each end has a network namespace with no other way out, and ``run air`` joins them."""

import json
import os
import re
import subprocess

import pytest

from .programs import WAIT_S, read_some

ADDRESSES = {"array": "10.9.0.1", "terminal": "10.9.0.2"}


def inside(end, line):
    """A command for the namespace of a running program."""
    as_its_root = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]
    return ["nsenter", f"--target={end.process.pid}", *as_its_root, "--net", *line.split()]


def output(command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=WAIT_S, env=os.environ | {"LC_ALL": "C"})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_ping_and_iperf3_cross_the_link_in_both_directions(program, virtual, with_tun, require):
    require(["ping", "-V"], "ping")
    require(["iperf3", "--version"], "iperf3")
    program(f"run air {virtual}")
    ends = {end: program(f"run {end} {virtual} --code auto --tun ce0 --json", prefix=with_tun) for end in ADDRESSES}
    for name, end in ends.items():
        end.logged("carrying IP through ce0")
        output(inside(end, f"ip address add {ADDRESSES[name]}/24 dev ce0"))
    output(inside(ends["array"], f"ping -n -c 1 -w 100 {ADDRESSES['terminal']}"))

    for here, there in (("array", "terminal"), ("terminal", "array")):
        pings = output(inside(ends[here], f"ping -n -c 5 -i 0.2 -w 100 -s 3000 -p 5ac3 {ADDRESSES[there]}"))
        assert re.findall(r"3008 bytes from .* icmp_seq=(\d+)", pings)[:5] == list("12345")
        assert "wrong data" not in pings

        serve = inside(ends[there], f"iperf3 --server --one-off --forceflush --bind {ADDRESSES[there]}")
        with subprocess.Popen(serve, stdout=subprocess.PIPE) as server:
            try:
                assert read_some(server.stdout)  # its first words come once it listens
                fetch = f"iperf3 --client {ADDRESSES[there]} --reverse --bytes 64K --length 8K --json"
                report = json.loads(output(inside(ends[here], fetch)))
            finally:
                server.kill()
        assert report["end"]["sum_received"]["bytes"] >= 64 * 1024

    for end in ends.values():
        summary = end.stop()
        assert summary["datagrams_written"] == summary["datagrams_delivered"] > 50


def test_without_the_privilege_it_says_what_is_needed(program, virtual, with_tun):
    unprivileged = [*with_tun, "setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"]
    end = program(f"run array {virtual} --tun ce0", prefix=unprivileged)
    end.finish(status=2)
    assert "needs root or CAP_NET_ADMIN" in end.log
    assert "ip tuntap add ce0 mode tun user" in end.log
