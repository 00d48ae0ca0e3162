"""The array's transmit and receive chains, whose differences are what breaks reciprocity."""

import numpy as np
from numpy.typing import NDArray

from ce_blocks.simulator.draws import Purpose, generator
from ce_blocks.simulator.impairments.settings import Impairments

_MOST_DRIFT_DB = 6.0


class Chains:
    """The complex gain of each antenna's transmitter and receiver, and its skew.

    The gains have a mean power of 1 in each direction until faults and drift are added. Only the transmitters drift.
    ``skews_s`` is the part of each antenna's delay that is the same in both directions.
    """

    def __init__(self, settings: Impairments, antennas: int, seed: int) -> None:
        draws = generator(seed, Purpose.CHAINS).uniform(-1, 1, (9, antennas))
        tx_db = _unit_power(draws[0], settings.chain_gain_db)
        rx_db = _unit_power(draws[1], settings.chain_gain_db)
        self._tx = _gain(tx_db, settings.chain_phase_deg * draws[2])
        self.rx = _gain(rx_db, settings.chain_phase_deg * draws[3])
        self._db_per_s = settings.gain_drift_db_per_s * draws[4]
        self._deg_per_s = settings.phase_drift_deg_per_s * draws[5]
        self.skews_s: NDArray[np.float64] = settings.skew_s * draws[6]
        self._tx_skews_s = settings.chain_skew_s * draws[7]
        self._rx_skews_s = settings.chain_skew_s * draws[8]
        for fault in settings.faults:
            m = fault.antenna
            if m >= antennas:
                raise ValueError(f"a fault names antenna {m}, but the array's are 0 to {antennas - 1}")
            self._tx[m] *= _fault_gain(fault.tx_gain_db, fault.tx_phase_deg, dead=fault.dead in ("tx", "both"))
            self.rx[m] *= _fault_gain(fault.rx_gain_db, fault.rx_phase_deg, dead=fault.dead in ("rx", "both"))
            self._db_per_s[m] += fault.gain_drift_db_per_s
            self._deg_per_s[m] += fault.phase_drift_deg_per_s
            self.skews_s[m] += fault.skew_s
            self._tx_skews_s[m] += fault.tx_skew_s
            self._rx_skews_s[m] += fault.rx_skew_s
        self._tx_skews_s += self.skews_s
        self._rx_skews_s += self.skews_s
        self._drifts = bool(self._db_per_s.any() or self._deg_per_s.any())

    def tx(self, seconds: float) -> NDArray[np.complex128]:
        """The transmit gains at this time."""
        if not self._drifts:
            return self._tx
        drift_db = np.clip(self._db_per_s * seconds, -_MOST_DRIFT_DB, _MOST_DRIFT_DB)
        return self._tx * _gain(drift_db, self._deg_per_s * seconds)


def _gain(decibels: float | np.ndarray, degrees: float | np.ndarray) -> np.ndarray:
    return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))


def _fault_gain(decibels: float, degrees: float, dead: bool) -> np.ndarray:
    gain = _gain(decibels, degrees)
    return gain * 0 if dead else gain


def _unit_power(draws: np.ndarray, spread_db: float) -> np.ndarray:
    """Gains in dB from ``draws`` between -1 and 1, shifted to a mean power of 1.

    If the shift takes one of them past ``spread_db``, they are all drawn in a little and shifted again.
    """
    decibels = spread_db * draws
    while True:
        decibels = decibels - 10 * np.log10(np.mean(10 ** (decibels / 10)))
        if np.abs(decibels).max() <= spread_db:
            return decibels
        decibels *= 0.95
