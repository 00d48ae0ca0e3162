import math
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ce_blocks.air.layout import GUARD_SYMBOLS, FrameLayout
from ce_blocks.blocks.tags import BurstEnd, BurstStart, Tick, Verdict
from ce_blocks.errors import LinkError
from ce_blocks.radios import RadioSink, RadioSource
from ce_blocks.simulator import RayleighChannel, SimulatedAir
from ce_blocks.simulator.fading import FadingChannel
from ce_blocks.simulator.impairments import Impairments
from ce_blocks.simulator.simulated import TAIL_SYMBOLS

LAYOUT = FrameLayout(128, 2)
PERIOD = LAYOUT.frame_samples


def make_air(snr_db=math.inf, seed=1, antennas=3):
    return SimulatedAir(RayleighChannel(antennas, seed), LAYOUT, snr_db, seed)


def drain(radio):
    chunks = [np.empty((radio.channels, 0), np.complex64)]
    while (chunk := radio.receive()) is not None:
        chunks.append(chunk)
    return np.hstack(chunks)


def signal(channels, count):
    return np.exp(2j * np.pi * np.random.default_rng(0).random((channels, count))).astype(np.complex64)


@pytest.mark.parametrize("seed", range(4))
def test_both_directions_see_one_channel_that_changes_on_the_terminals_frames(seed):
    air, channel = make_air(seed=seed), RayleighChannel(3, seed)
    up, down = signal(1, 4 * PERIOD), signal(3, 4 * PERIOD)
    air.terminal.transmit(0, up)
    air.array.transmit(PERIOD + air.origin - air.delay, down)
    at_array, at_terminal = drain(air.array), drain(air.terminal)
    assert not at_array[:, : air.origin + air.delay].any()
    assert not at_terminal[:, :PERIOD].any()
    h = np.repeat([channel.vector(frame) for frame in range(5)], PERIOD, axis=0).T
    uplink = (at_array[:, air.origin + air.delay :] / (h[:, :-PERIOD] * up)).reshape(3, 4, PERIOD)
    downlink = (at_terminal[0, PERIOD:] / (h[:, PERIOD:] * down).sum(axis=0)).reshape(4, PERIOD)
    assert np.abs(uplink - uplink[0, :, :1]).max() < 1e-4
    assert np.abs(downlink - downlink[:, :1]).max() < 1e-4
    carriers = np.concatenate([uplink[0, :, 0], downlink[:, 0]])
    np.testing.assert_allclose(np.abs(carriers), 1, atol=1e-4)
    assert len(set(np.angle(carriers).round(3))) == 8


@pytest.mark.parametrize("step", [1, 4, 64])
def test_timing_varies_with_the_seed_and_the_round_trip_fits_the_guard(step):
    airs = [SimulatedAir(RayleighChannel(1), FrameLayout(128, step), 10, seed) for seed in range(50)]
    assert all(0 < 2 * air.delay < GUARD_SYMBOLS * step for air in airs)
    assert len({air.delay for air in airs}) > 8
    assert len({air.origin for air in airs}) > 30


def test_noise_power_on_both_links():
    air = make_air(snr_db=13)
    air.array.silent_until(200_000)
    air.terminal.silent_until(200_000)
    for radio in (air.array, air.terminal):
        np.testing.assert_allclose(np.mean(np.abs(drain(radio)) ** 2, axis=1), 2 / 10**1.3, rtol=0.01)


@pytest.mark.parametrize("uplink", [True, False])
@pytest.mark.parametrize("antennas", [3, 200])
def test_chunking_changes_no_bit(uplink, antennas):
    def run(cuts, seed=1):
        air = make_air(10, seed, antennas)
        sender, receiver = (air.terminal, air.array) if uplink else (air.array, air.terminal)
        samples, heard = signal(sender.channels, 3 * PERIOD), []
        for start, piece in zip([0, *cuts], np.split(samples, cuts, axis=1), strict=True):
            sender.transmit(start, piece)
            heard.append(drain(receiver))
        sender.end_transmit()
        return np.hstack([*heard, drain(receiver)]).tobytes()

    assert run([]) == run(sorted(np.random.default_rng(0).integers(3 * PERIOD, size=150))) != run([], seed=2)


def test_a_receiver_gets_only_what_is_committed_and_then_a_tail():
    air = make_air(10)
    assert drain(air.array).shape == (3, air.origin + air.delay)
    air.terminal.silent_until(100)
    air.terminal.silent_until(40)
    assert drain(air.array).shape == (3, 100)
    assert not air.array.ended
    air.terminal.end_transmit()
    assert not air.array.ended
    tail = drain(air.array)
    assert (tail.shape, tail.dtype, tail.all()) == ((3, TAIL_SYMBOLS * 2), np.complex64, True)
    air.terminal.silent_until(10_000)
    assert (air.array.receive(), air.array.ended, air.terminal.ended) == (None, True, False)


def test_the_sender_may_reuse_its_buffer():
    air, samples = make_air(), signal(1, 10)
    air.terminal.transmit(0, samples)
    samples[:] = 0
    assert drain(air.array)[:, -10:].all()


def test_bad_bursts():
    air = make_air()
    air.array.silent_until(50)
    with pytest.raises(ValueError, match=r"49 is in the past.*50"):
        air.array.transmit(49, signal(3, 4))
    with pytest.raises(ValueError, match=r"shape \(3, n\)"):
        air.array.transmit(50, signal(2, 4))
    air.array.end_transmit()
    with pytest.raises(ValueError, match="after end_transmit"):
        air.array.transmit(50, signal(3, 4))


@pytest.mark.parametrize("snr_db", [math.nan, -math.inf, "10"])
def test_bad_snr(snr_db):
    with pytest.raises(ValueError, match="snr_db"):
        make_air(snr_db)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_second_process_is_refused():
    air = make_air()
    child = multiprocessing.get_context("fork").Process(target=air.array.receive)
    child.start()
    child.join()
    assert child.exitcode == 0
    with pytest.raises(LinkError, match="two processes"):
        air.terminal.receive()


def test_a_second_thread_is_refused():
    air = make_air()
    air.array.receive()
    with ThreadPoolExecutor(1) as pool, pytest.raises(LinkError, match="two threads"):
        pool.submit(air.terminal.receive).result()


def test_the_blocks_do_what_the_radio_calls_do():
    direct, air, samples = make_air(10), make_air(10), signal(3, 500)
    direct.array.transmit(PERIOD, samples)
    direct.array.silent_until(3 * PERIOD)
    direct.array.end_transmit()
    source = RadioSource(air.terminal)
    heard = list(source.produce())
    assert (list(source.produce()), source.done) == ([], False)
    burst = [BurstStart(PERIOD, 0), samples[:, :7], Verdict(0, True), samples[:, 7:], BurstEnd()]
    assert RadioSink(air.array).run([Tick(5), *burst, Tick(6), Tick(3 * PERIOD)]) == []
    while not source.done:
        heard += source.produce()
    np.testing.assert_array_equal(np.hstack(heard), drain(direct.terminal))


def test_a_moving_channel_has_no_jump_at_the_edge_of_a_frame():
    air = SimulatedAir(FadingChannel(2, 0, doppler=0.001), LAYOUT, math.inf, 0, Impairments(doppler_hz=1))
    air.terminal.transmit(0, np.ones((1, 4 * PERIOD), np.complex64))
    heard = drain(air.array)[:, air.origin + air.delay :][:, : 4 * PERIOD]
    assert np.abs(np.diff(heard)).max() < 1e-3 * np.abs(heard).mean()
