"""The TUN device, and UDP addresses beyond loopback, in a network namespace with no way out."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from ce_blocks.network import TunDevice, _tun

SCENARIOS = Path(__file__).with_name("in_namespace.py")
UNPRIVILEGED = ["setpriv", "--bounding-set=-net_admin", "--inh-caps=-net_admin"]


def scenario(prefix, *arguments):
    done = subprocess.run([*prefix, sys.executable, SCENARIOS, *arguments], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def seen(with_tun):
    return scenario(with_tun, "packets")


def test_the_device_is_up_and_carries_packets_both_ways(seen):
    assert "UP" in seen["link"]["flags"]
    assert seen["link"]["mtu"] == 1500
    assert seen["answer"] == "there and back"


def test_what_is_not_carried_is_counted(seen):
    assert seen["sink"] == {"datagrams_written": 1, "datagrams_too_large_to_write": 0, "datagrams_not_written": 2}
    lost = 2000 - seen["flood_read"]
    assert 0 < lost <= seen["source"]["datagrams_overrun"] <= lost + 3  # IPv6 may add a router solicitation


def test_a_device_that_cannot_be_used_says_why(seen):
    assert "another program has it open" in seen["second"]
    assert "another kind" in seen["other_kind"]
    assert "ce0 has been deleted" in seen["deleted"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("set_up", "refusal"),
    [
        ("ip tuntap add ce0 mode tun user 0 && ip link set ce0 up", None),
        ("ip tuntap add ce0 mode tun user 0", "ip link set ce0 up"),
    ],
)
def test_a_persistent_device_of_ones_own_needs_no_privilege(with_tun, set_up, refusal):
    said = scenario([*with_tun, "sh", "-c", f'{set_up} && exec "$@"', "-", *UNPRIVILEGED], "open_device")
    assert said is None if refusal is None else refusal in said


def test_a_system_without_tun_says_what_is_needed(monkeypatch, tmp_path):
    monkeypatch.setattr(_tun, "_CLONE_DEVICE", str(tmp_path / "tun"))
    with pytest.raises(ValueError, match="modprobe tun"):
        TunDevice("ce0").open()
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(ValueError, match="needs Linux"):
        TunDevice("ce0").open()


@pytest.mark.parametrize("name", ["", "a" * 16, "a/b", "tun%d", "a b", ".."])
def test_a_bad_name_is_refused(name):
    with pytest.raises(ValueError, match="1 to 15"):
        TunDevice(name)


def test_loops_and_unusable_addresses_are_refused(isolated):
    loop = "would go round for ever"
    cases = {
        ("5000", "5001"): None,
        ("5000", "10.9.0.1:5000"): None,
        ("0.0.0.0:5000", "[::1]:5000"): None,
        ("5000", "localhost:5000"): loop,
        ("5000", "[::ffff:127.0.0.1]:5000"): loop,
        ("[::1]:5000", "[::1]:5000"): loop,
        ("0.0.0.0:5000", "10.9.0.1:5000"): loop,
        ("[::]:5000", "5000"): loop,
        ("10.9.0.2:5000", None): "--udp-in: cannot listen on 10.9.0.2:5000: it is no address of this machine",
        ("239.1.1.1:5000", None): "multicast",
        ("a..b:5000", None): "cannot find the address of 'a..b'",
        (None, "10.9.0.2:5000"): "--udp-out: cannot send to 10.9.0.2:5000: Network is unreachable",
        (None, "0.0.0.0:5000"): "name one machine",
        (None, "0"): "from 1 to 65535",
    }
    for (pair, expected), said in zip(
        cases.items(), scenario(isolated, "addresses", json.dumps(list(cases))), strict=True
    ):
        assert said is None if expected is None else expected in (said or ""), (pair, said)
