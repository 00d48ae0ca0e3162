"""The array's transmit and receive chains, whose differences are what breaks reciprocity."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator.draws import Purpose, generator
from ce_blocks.simulator.impairments.settings import Impairments

_MOST_DRIFT_DB = 6.0


class Chains:
    """Gains, with a mean power of 1 in each direction until faults and drift are added.

    It is the transmitters that drift.
    """

    def __init__(self, settings: Impairments, antennas: int, seed: int) -> None:
        tx_db, rx_db, *draws = generator(seed, Purpose.CHAINS).uniform(-1, 1, (7, antennas))
        spreads = [settings.chain_phase_deg] * 2 + [settings.gain_drift_db_per_s, settings.phase_drift_deg_per_s]
        tx_deg, rx_deg, self._db_per_s, self._deg_per_s = np.array(spreads)[:, None] * draws[:4]
        self.skews_s: NDArray[np.float64] = settings.skew_s * draws[4]
        self._tx = _gain(_unit_power(tx_db, settings.chain_gain_db), tx_deg)
        self.rx = _gain(_unit_power(rx_db, settings.chain_gain_db), rx_deg)
        for fault in settings.faults:
            if (m := fault.antenna) >= antennas:
                raise ValueError(f"a fault names antenna {m}, but the array's are 0 to {antennas - 1}")
            self._tx[m] *= _gain(fault.tx_gain_db, fault.tx_phase_deg) * (fault.dead not in ("tx", "both"))
            self.rx[m] *= _gain(fault.rx_gain_db, fault.rx_phase_deg) * (fault.dead not in ("rx", "both"))
            self._db_per_s[m] += fault.gain_drift_db_per_s
            self._deg_per_s[m] += fault.phase_drift_deg_per_s
            self.skews_s[m] += fault.skew_s
        self._drifts = bool(self._db_per_s.any() or self._deg_per_s.any())

    def tx(self, seconds: float) -> NDArray[np.complex128]:
        if not self._drifts:
            return self._tx
        drift_db = np.clip(self._db_per_s * seconds, -_MOST_DRIFT_DB, _MOST_DRIFT_DB)
        return self._tx * _gain(drift_db, self._deg_per_s * seconds)


def _gain(decibels: float | np.ndarray, degrees: float | np.ndarray) -> np.ndarray:
    return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))


def _unit_power(draws: np.ndarray, spread_db: float) -> np.ndarray:
    """Gains in dB, moved to a mean power of 1, and drawn in if that takes one past the spread."""
    decibels = spread_db * draws
    while True:
        decibels = decibels - 10 * np.log10(np.mean(10 ** (decibels / 10)))
        if np.abs(decibels).max() <= spread_db:
            return decibels
        decibels *= 0.95
