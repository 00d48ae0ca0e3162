"""Measure the thresholds again, or check them. Do so after a change to a constellation or to the decoder."""

import argparse
import json
import math
from typing import Any

import numpy as np

from ce_blocks.air._carriage import Carriage
from ce_blocks.link import _thresholds as tables
from ce_blocks.link._thresholds import survey
from ce_blocks.maths import FAMILIES, checks

_FITTED_CASES = 800
_LENGTHS = ((128, 511), (512, 2047), (2048, 32768))


def write_medians() -> None:
    arrays: dict[str, Any] = {}
    known: dict[bytes, list[int]] = {}
    for size in checks.SIZES:
        for family in FAMILIES:
            arrays[f"{family} {size}"] = survey.table_rows(family, size, known)
        print(f"N = {size}: {len(known)} constellations so far", flush=True)
    np.savez_compressed(tables.MEDIANS, **arrays)


def write_weights() -> None:
    equations = []
    for case, measured_db in survey.random_thresholds(_FITTED_CASES, frames=500, seed=0):
        rows = tables.load_rows(case.family, case.size)
        median_db, terms = tables.estimate(rows, Carriage.of(case.symbols, case.size, case.rate).code)
        columns = np.broadcast_arrays(*terms.values(), measured_db - median_db)
        # Short frames are measured less precisely, so they count for less.
        trust = min(case.symbols, 2048) ** 0.3
        equations.append([trust * np.interp(case.ratio_code, rows[:, 0], column) for column in columns])
    matrix = np.array(equations)
    weights = np.linalg.lstsq(matrix[:, :-1], matrix[:, -1], rcond=None)[0]
    tables.WEIGHTS.write_text(json.dumps(dict(zip(terms, weights.round(4).tolist(), strict=True)), indent=2) + "\n")


def check() -> None:
    """Print how far the table is from the real chain, in cases that played no part in making it."""
    errors = []
    for case, measured_db in survey.random_thresholds(count=240, frames=1000, seed=1):
        predicted_db = tables.predict_db(case.family, case.size, [case.rate], case.symbols).item(case.ratio_code)
        errors.append((case.symbols, predicted_db - measured_db))
    print("Table less measurement, in dB")
    for shortest, longest in _LENGTHS:
        found = np.array([error for symbols, error in errors if shortest <= symbols <= longest])
        print(
            f"{shortest} to {longest} symbols: {found.size} cases, mean {found.mean():+.2f}, "
            f"RMS {math.sqrt(np.mean(found**2)):.2f}, from {found.min():+.2f} to {found.max():+.2f}, "
            f"{np.mean(abs(found) <= 0.3):.0%} within 0.3"
        )


def main() -> None:
    parser = argparse.ArgumentParser("python -m ce_blocks.link._thresholds", description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare the table with new measurements; write nothing")
    if parser.parse_args().check:
        check()
    else:
        write_medians()
        write_weights()


if __name__ == "__main__":
    main()
