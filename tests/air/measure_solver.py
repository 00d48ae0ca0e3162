"""Print the tables of docs/solver.md: python -m tests.air.measure_solver [TABLE ...]"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from ce_blocks.air import waveform_figures as figures
from ce_blocks.air._solver import EFFORTS, solve_burst
from ce_blocks.profiles import Profile

from ..instruments.links import on_air_aclrs_db, typical
from .solver_trials import NO_DELAY, Trial, aclr_db, received, zero_forcing_targets

CHANNELS = 60
WHOLE = {"count": 2530, "framing": "turned"}
COLUMNS = "ACLR, dB | Gain, dB | EVM, dB | PAPR, dB | Worst symbol | Million symbols/s"


def seconds(solve, trials):
    """The thread's processor time for one pass over the trials, so that each call has a new channel."""
    begun = time.thread_time()
    for trial in trials:
        solve(trial)
    return time.thread_time() - begun


def spread(values, worst_percentile, places=1):
    """The median, and in brackets where the worst tenth begins."""
    return f"{np.median(values):.{places}f} ({np.percentile(values, worst_percentile):.{places}f})"


def row(name, solve=Trial.shape, channels=CHANNELS, **settings):
    trials = [Trial(seed, **settings) for seed in range(channels)]
    aclrs, gains, evms, paprs, worsts, errors = np.array([trial.figures(solve(trial)) for trial in trials]).T
    best = min(seconds(solve, trials) for _ in range(7))
    cells = [name, spread(aclrs, 10), f"{np.median(gains):.2f}", spread(evms, 90), spread(paprs, 90, places=2)]
    cells.append(f"{worsts.max():.2f}" + (f", {errors.sum():.0f} wrong" if errors.any() else ""))
    cells.append(f"{channels * trials[0].labels.size / best / 1e6:.2f}")
    print("|", " | ".join(cells), "|", flush=True)


def header(columns):
    print(f"\n| {columns} |\n" + "|---" * (columns.count("|") + 1) + "|")


def efforts():
    header(f"Setting and burst | {COLUMNS}")
    bursts = {"512": {"count": 512}, "2,048": {"count": 2048}, "whole": WHOLE, "plain": {**WHOLE, "framing": "plain"}}
    for effort in EFFORTS:
        for name, burst in bursts.items():
            row(f"`{effort}`, {name}", effort=effort, **burst)


def antennas():
    header(f"M | {COLUMNS}")
    for count in (1, 2, 3, 8, 64):
        row(str(count), channels=min(CHANNELS, 640 // count), antennas=count, **WHOLE)


def losses():
    header(f"Loss, dB | {COLUMNS}")
    for loss_db in (0, 1, 3, 6):
        row(str(loss_db), loss_db=loss_db, **WHOLE)


def aims():
    header(f"Constellation and aim | {COLUMNS}")
    for size, family, aim_db in ((4, "psk", -20), (64, "packed", -35), (256, "packed", -42), (256, "two-ring", -49)):
        solve = partial(Trial.shape, evm_db=aim_db)
        row(f"{size} `{family}`, {aim_db} dB", solve, size=size, family=family, **WHOLE)


def rooms():
    header(f"Room | {COLUMNS}")
    for model, spread_symbols in (("a", 0.3), ("a", 1), ("b", 1), ("c", 1), ("a", 2)):
        row(f"TDL-{model.upper()}, {spread_symbols}", room=(model, spread_symbols), **WHOLE)
    for count in (1, 2, 8):
        row(f"TDL-A, 1, M = {count}", antennas=count, room=("a", 1), **WHOLE)


def users():
    header("K, M | ACLR, dB | Gain, dB | EVM, dB")
    for count, antennas, loss_db in ((2, 8, 4.0), (4, 16, 3.0), (4, 32, 2.35), (8, 64, 2.1)):
        results = []
        for seed in range(CHANNELS // 2):
            h, targets = zero_forcing_targets(seed, count, antennas, 1024, loss_db)
            samples = solve_burst(h[:, :, None], NO_DELAY, targets, 8).samples
            heard = [received(paths[:, None], NO_DELAY, samples) for paths in h]
            gains, evms = np.array(list(map(figures.gain_and_evm_db, heard, targets))).T
            results.append((aclr_db(samples), gains.min() - loss_db, evms.max()))
        aclrs, gains, evms = np.array(results).T
        print(f"| {count}, {antennas} | {spread(aclrs, 10)} | {np.median(gains):.2f} | {spread(evms, 90)} |")


def one_antenna():
    header("Aim, dB | QPSK | 8-PSK | 16-PSK")
    for aim_db in (-9, -9.5, -10, -12, -15, -20):
        cells = []
        for size in (4, 8, 16):
            results = []
            for seed in range(CHANNELS // 2):
                turns = np.random.default_rng(seed).integers(size, size=1024) / size + np.arange(1024) / 4
                points = np.exp(2j * np.pi * turns)
                samples = solve_burst(np.ones((1, 1, 1)), NO_DELAY, 0.85 * points[None], 8, evm_db=aim_db).samples
                heard = received(np.ones((1, 1)), NO_DELAY, samples)
                results.append((aclr_db(samples), figures.gain_and_evm_db(heard, points)[1]))
            cells.append("{:.1f}, {:.1f}".format(*np.median(results, axis=0)))
        print(f"| {aim_db} | {' | '.join(cells)} |")


def sizes():
    header("M, symbols, samples a symbol | Million samples/s")
    cases = ((4, 2530, 4), (4, 2530, 8), (4, 2530, 64), (4, 33_000, 8), (64, 2530, 8), (1024, 2530, 8))
    for antennas, count, samples_per_symbol in cases:
        trials = [Trial(seed, antennas, count) for seed in range(max(20 // antennas, 1))]
        solve = partial(Trial.shape, samples_per_symbol=samples_per_symbol)
        best = min(seconds(solve, trials) for _ in range(5))
        samples = len(trials) * antennas * count * samples_per_symbol
        print(f"| {antennas}, {count:,}, {samples_per_symbol} | {samples / best / 1e6:.0f} |")


def air():
    """This one is in docs/pulses.md."""
    header("Link | Array | Terminal")
    cases = {
        "`shaped`": {},
        "`--shaping fastest`": {"shaping": "fastest"},
        "`--shaping cleanest`": {"shaping": "cleanest"},
        "TDL-A, with a spread of one symbol": {"channel": "tdl-a", "delay_spread_s": 1e-6},
        "`--calibration internal`": {"calibration": "internal"},
        "`--code auto --size auto --snr-db 5`": {"code": "auto", "size": "auto", "snr_db": 5},
        "`--antennas 2`": {"antennas": 2},
        "`--antennas 2 --shaping cleanest`": {"antennas": 2, "shaping": "cleanest"},
        "`--antennas 8`": {"antennas": 8},
        "`hold`": {"pulse": "hold", "samples_per_symbol": 8},
    }
    for name, keys in cases.items():
        profile = Profile.of(**{"pulse": "shaped", "impairments": typical()} | keys)
        with tempfile.TemporaryDirectory() as folder:
            print(
                "| {} | {:.1f} | {:.1f} |".format(name, *on_air_aclrs_db(Path(folder), profile, frames=100)), flush=True
            )


TABLES = {table.__name__: table for table in (efforts, antennas, losses, aims, rooms, users, one_antenna, sizes, air)}

if __name__ == "__main__":
    for wanted in sys.argv[1:] or TABLES:
        TABLES[wanted]()
