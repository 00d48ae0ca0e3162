"""An error counter that also keeps every symbol that it counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ce_blocks.blocks.bursts import Burst
from ce_blocks.blocks.error_counter import ErrorCounter


class Symbols(NamedTuple):
    """One entry for each payload symbol, as ``Simulation`` describes them."""

    sent: NDArray[np.complex64]
    received: NDArray[np.complex64]
    wrong: NDArray[np.bool_]
    frame: NDArray[np.int32]


_NO_SYMBOLS = Symbols(
    sent=np.empty(0, np.complex64),
    received=np.empty(0, np.complex64),
    wrong=np.empty(0, np.bool_),
    frame=np.empty(0, np.int32),
)


class SymbolLog(ErrorCounter):
    def __init__(self) -> None:
        super().__init__()
        self._frames = [_NO_SYMBOLS]

    def symbols(self) -> Symbols:
        return Symbols._make(np.concatenate(parts) for parts in zip(*self._frames, strict=True))

    def _count(self, sent: Burst, symbols: np.ndarray | None, labels: np.ndarray | None) -> None:
        super()._count(sent, symbols, labels)
        truth = sent.values
        if symbols is None or labels is None:
            received = np.full(truth.size, complex(np.nan, np.nan), np.complex64)
            wrong = np.ones(truth.size, np.bool_)
        else:
            received = symbols.astype(np.complex64)
            wrong = labels != truth
        points = sent.choice.constellation.points[truth].astype(np.complex64)
        frame = np.full(truth.size, sent.frame, np.int32)
        self._frames.append(Symbols(sent=points, received=received, wrong=wrong, frame=frame))
