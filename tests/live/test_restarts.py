"""Each end as a program of its own, with ``run air`` between them, killed and started again."""

import select

import pytest

from .programs import listener, port_of, read_exactly

ENDS = ("array", "terminal")


def other(end):
    return ENDS[1 - ENDS.index(end)]


@pytest.mark.slow
def test_datagrams_go_on_in_both_directions_after_a_restart_of_either_end(program, virtual):
    with listener() as at_array, listener() as at_terminal:
        sockets = {"array": at_array, "terminal": at_terminal}
        heard = {end: [] for end in ENDS}
        sent = 0

        def begin(end):
            udp = f"--udp-in 0 --udp-out {port_of(sockets[end])}"
            return program(f"run {end} {virtual} --set link.uplink_share=0.5 {udp} --json")

        def send(end):
            nonlocal sent
            sent += 1
            sockets[end].sendto(sent.to_bytes(4) * 400, ends[end].udp_in())
            return sent

        def hear(end):
            data = sockets[end].recv(1 << 17)
            assert data == data[:4] * 400
            heard[end].append(int.from_bytes(data[:4]))
            return heard[end][-1]

        def exchange():
            """Some may be lost until the link is back, and none after that."""
            for end in ENDS:
                first = send(end)
                while not heard[other(end)] or heard[other(end)][-1] < first:
                    if select.select([sockets[other(end)]], [], [], 1)[0]:
                        hear(other(end))
                    else:
                        assert send(end) < first + 100, "the link did not come back"
                numbers = [send(end) for _ in range(10)]
                while hear(other(end)) != numbers[-1]:
                    pass
                assert heard[other(end)][-10:] == numbers

        program(f"run air {virtual}")
        ends = {end: begin(end) for end in ENDS}
        exchange()
        for end in ENDS:
            for sender in ENDS * 20:  # so that some are on their way
                send(sender)
            ends[end].kill()
            ends[end] = begin(end)
            exchange()
        assert ends["array"].stop()["restarts"] == 1
    for numbers in heard.values():
        assert numbers == sorted(set(numbers))


@pytest.mark.slow
@pytest.mark.parametrize("killed", ENDS)
def test_a_stream_goes_on_after_a_restart_only_if_that_leaves_no_gap(program, virtual, pipes, killed):
    typed, delivered = pipes
    options = {"array": "--input in", "terminal": "--output out"}

    def begin(end):
        return program(f"run {end} {virtual} --stream {options[end]}")

    def restart():
        ends[killed].kill()
        ends[killed] = begin(killed)

    program(f"run air {virtual}")
    ends = {end: begin(end) for end in ENDS}
    ends[killed].logged("s on the air")
    restart()
    for _ in range(8):  # by the last, the first has been acknowledged
        typed.write(b"before\n")
        assert read_exactly(delivered, 7) == b"before\n"
    restart()
    typed.write(b"after\n")
    survivor = ends[other(killed)]
    survivor.finish(status=1)
    assert f"the {killed} was restarted after" in survivor.log
    assert not select.select([delivered], [], [], 0)[0], "bytes came out after a gap"
