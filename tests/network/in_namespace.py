"""Scenarios for a network namespace of their own. Each prints what it saw as JSON."""

import json
import select
import socket
import subprocess
import sys
from contextlib import closing

import numpy as np

from ce_blocks.blocks import LinkDatagram
from ce_blocks.cli._datagram_ends import udp_ends
from ce_blocks.errors import LinkError
from ce_blocks.network import TunDevice, TunSink, TunSource


def ip(line):
    return subprocess.run(["ip", *line.split()], check=True, capture_output=True, text=True).stdout


def refusal(action):
    try:
        action()
    except (ValueError, LinkError) as error:
        return str(error)
    return None


def packets():
    """The far side of the device is played by this function, which turns a packet round."""
    seen = {}
    with closing(TunDevice("ce0")) as device, socket.socket(type=socket.SOCK_DGRAM) as program:
        source = TunSource(device)
        sink = TunSink(device)
        source.before_start()
        sink.before_start()
        (seen["link"],) = json.loads(ip("-json link show ce0"))
        ip("address add 10.9.0.1/24 dev ce0")
        program.settimeout(60)
        program.bind(("10.9.0.1", 7))
        program.sendto(b"there and back", ("10.9.0.2", 7))
        ours = []
        while not ours and select.select(source.alarms(), [], [], 60)[0]:
            ours = [tag.data for tag in source.produce() if tag.data[0] >> 4 == 4]
        packet = ours[0]
        sink.work(LinkDatagram(np.r_[packet[:12], packet[16:20], packet[12:16], packet[20:]]))
        seen["answer"] = program.recv(100).decode()
        sink.run([LinkDatagram(np.zeros(size, np.uint8)) for size in (0, 40)])
        seen["sink"] = sink.status()

        for _ in range(2000):
            program.sendto(b"flood", ("10.9.0.2", 7))
        seen["flood_read"] = 0
        while batch := source.produce():
            seen["flood_read"] += sum(tag.data.tobytes().endswith(b"flood") for tag in batch)
        seen["source"] = source.status()
        seen["second"] = refusal(TunDevice("ce0").open)
        seen["other_kind"] = refusal(TunDevice("lo").open)
        ip("link delete ce0")
        seen["deleted"] = refusal(source.produce)
    return seen


def open_device():
    with closing(TunDevice("ce0")) as device:
        return refusal(device.open)


def addresses():
    def open_both(udp_in, udp_out):
        with udp_ends(udp_in, udp_out, is_here=lambda block: True):
            pass

    ip("address add 10.9.0.1/32 dev lo")
    return [refusal(lambda pair=pair: open_both(*pair)) for pair in json.loads(sys.argv[2])]


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]]()))
