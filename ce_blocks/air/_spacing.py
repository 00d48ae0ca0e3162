"""How closely a burst's symbols lie, for a caller who has not said what error they can bear."""

import math

import numpy as np

_SAMPLE = 384
_MOST_POINTS = 260
"""256, and a few known symbols. With more distinct values than this, the symbols are no constellation."""

_FEW_POINTS = 20
_USUAL_SPACING = 0.6
"""That of 16 points, for which the solver's own aims are, against their RMS amplitude."""

_MOST_TIGHTENING_DB = 24.0


def tightening_db(symbols: np.ndarray) -> float:
    """How much less error than 16 points these ``symbols``, shape (n,), can bear.

    >>> from ce_blocks import design
    >>> [round(tightening_db(design(size, 0, "qam").points)) for size in (4, 16, 64, 256)]
    [0, 0, 6, 12]
    """
    sample = symbols[-_SAMPLE:]
    step = 1e-4 * np.abs(sample).max()
    if not 0 < step < math.inf:
        return 0.0
    points = np.unique(np.rint(sample / step))
    if not _FEW_POINTS < points.size <= _MOST_POINTS:
        return 0.0
    distances = np.abs(points[:, np.newaxis] - points)
    # Rounding may split one point in two. The median passes over a pilot that happens to lie beside a point.
    spacing = np.median(np.where(distances > 2, distances, np.inf).min(axis=1)) / np.sqrt(np.mean(np.abs(points) ** 2))
    return min(max(20 * math.log10(_USUAL_SPACING / spacing), 0.0), _MOST_TIGHTENING_DB)
