"""``--udp-in`` and ``--udp-out``, as real commands, between the test's own sockets on loopback."""

import json
import random
import select
import signal

from .programs import port_of

LARGEST = 65507


def test_boundaries_and_order_survive_a_lossy_link(program, udp):
    link = program(f"loopback --udp-in 0 --udp-out :{port_of(udp)} --antennas 2 --snr-db 17 --json")
    address = link.udp_in()
    rng = random.Random(0)
    groups = [[0, 0, 1, 0], [LARGEST, 2], [rng.randrange(2500) for _ in range(40)], [1] * 100, [0]]
    for sizes in groups:
        sent = [rng.randbytes(size) for size in sizes]
        for data in sent:
            udp.sendto(data, address)
        assert [udp.recv(1 << 17) for _ in sent] == sent
    summary = link.stop(signal.SIGINT)
    assert not select.select([udp], [], [], 0)[0], "a datagram came twice"
    assert summary["retransmissions"] > 10
    count = sum(map(len, groups))
    assert [summary[f"datagrams_{key}"] for key in ("read", "queued", "delivered", "written")] == [count] * 4


def test_under_overload_every_datagram_is_delivered_or_counted(program, udp):
    link = program(f"run --udp-in 0 --udp-out {port_of(udp)} --set link.queue_bytes=20000 --json")
    address = link.udp_in()
    udp.sendto(bytes(30_000), address)
    for number in range(5000):
        udp.sendto(number.to_bytes(4) * 250, address)
    sent = 5001
    heard = []
    # The link keeps order, so all is settled once the last datagram that was sent has come out.
    last = None
    while not heard or heard[-1] != last:
        if select.select([udp], [], [], 0.5)[0]:
            heard.append(udp.recv(1 << 17))
        elif heard:
            last = sent.to_bytes(4) * 250
            udp.sendto(last, address)
            sent += 1
    summary = link.stop()
    numbers = [int.from_bytes(data[:4]) for data in heard]
    assert heard == [number.to_bytes(4) * 250 for number in sorted(set(numbers))]
    assert summary["datagrams_too_large"] == 1
    assert summary["datagrams_dropped"] > 0
    assert summary["datagrams_written"] == len(heard)
    assert sent == len(heard) + sum(summary[f"datagrams_{key}"] for key in ("overrun", "dropped", "too_large"))


def test_nobody_listening_is_counted_in_the_summary_of_a_timed_run(program, udp):
    udp.connect(udp.getsockname())  # it keeps its port, but hears only itself
    link = program(f"loopback --udp-in 0 --udp-out {port_of(udp)} --seconds 1 --json")
    for _ in range(3):
        udp.sendto(b"anybody?", link.udp_in())
    summary = json.loads(link.finish())
    assert [summary[f"datagrams_{key}"] for key in ("delivered", "written", "not_written")] == [3, 0, 3]
