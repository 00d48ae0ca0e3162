"""CE phase precoder: labels in, M constant-envelope streams out.

    h^T x = R * points[label],    |x[m]| = sqrt(power / M)

The phases are solved once for each channel and constellation; symbols are then looked up.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air import sounding
from ce_blocks.blocks.base import Block, Item
from ce_blocks.blocks.tags import ChannelEstimate, Selection, Sounding, Tag
from ce_blocks.maths import Constellation, checks
from ce_blocks.maths.constellation import check_constellation
from ce_blocks.maths.modulation import look_up, phase_table, sent_points


class PhasePrecoder(Block):
    """In: labels (n,), after a ``ChannelEstimate`` and a ``Selection``. Out: samples (M, n), complex64.

    Labels from N upward address ``extra_points``, in units of R. A framer uses them for its preamble and pilots.
    A ``Sounding`` tag puts the antennas' orthogonal pilots in its place.

    >>> from ce_blocks import design
    >>> precoder = PhasePrecoder()
    >>> precoder.configure([1.0, 1j], design(16, 0.0))
    >>> precoder.process([0, 5, 15]).shape
    (2, 3)
    """

    _takes_parts = True

    def __init__(self, power: float = 1.0, extra_points: ArrayLike = ()) -> None:
        self.power = checks.positive("power", power)
        self._extra_points = checks.finite("extra_points", extra_points).reshape(-1)
        self._h: np.ndarray | None = None
        self._constellation: Constellation | None = None
        self._silent = False
        self._table: NDArray[np.complex64] | None = None

    def configure(self, h: ArrayLike, constellation: Constellation) -> None:
        """Use this channel vector, shape (M,), and constellation from the next label on."""
        channel = checks.channel_vector(h).copy()
        self._table = self._solve(channel, check_constellation(constellation))
        self._h = channel
        self._constellation = constellation
        self._silent = False

    def process(self, labels: ArrayLike) -> NDArray[np.complex64]:
        """The symbols for ``labels``, shape (M, n), with the channel and the constellation last given."""
        if self._table is None:
            if self._silent and not self._extra_points.size:
                raise ValueError("labels came after a silent Selection: no size meets the target SER, so send nothing")
            if self._h is None or (self._constellation is None and not self._silent):
                raise ValueError(
                    "labels came before a channel and a constellation: "
                    "call configure(), or send a ChannelEstimate and a Selection first"
                )
            self._table = self._solve(self._h, self._constellation)
        return look_up(self._table, labels)

    def work(self, item: Item, port: str = "in") -> Iterable[Item]:
        if not isinstance(item, Tag):
            return [self.process(item)]
        # The two tags come one by one and fit only as a pair, so solving waits for the first label.
        if isinstance(item, ChannelEstimate):
            self._h = item.h
            self._table = None
        elif isinstance(item, Selection):
            self._constellation = None if item.silent else item.constellation
            self._silent = item.silent
            self._table = None
        elif isinstance(item, Sounding) and self._h is not None:
            pilots = math.sqrt(self.power / self._h.size) * sounding.pilots(self._h.size, item.number)
            return [item, pilots]
        return [item]

    def _solve(self, h: np.ndarray, constellation: Constellation | None) -> NDArray[np.complex64]:
        # A silent selection has N = 1, and a beacon uses only the extra points after that one.
        points = np.ones(1, np.complex128) if constellation is None else sent_points(h, constellation)
        if self._extra_points.size:
            points = np.concatenate([points, self._extra_points])
        return phase_table(h, points, self.power)
