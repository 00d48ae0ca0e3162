"""Whole bursts in plain NumPy: bytes in the link's own air format and back, or bare symbols for several users.

>>> import numpy as np
>>> h = np.array([1.0, 0.5j, -0.3])
>>> x = encode_burst(b"hello", h)
>>> decode_bursts(h @ x)
[b'hello']
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ce_blocks.air._precoding import PrecodedBurst, Precoding
from ce_blocks.air.acquisition import MOST_OFFSET
from ce_blocks.blocks import BurstReceiver, BurstTransmitter
from ce_blocks.maths import checks


def encode_burst(
    data: bytes | np.ndarray,
    h: ArrayLike,
    size: int = 16,
    family: str = "two-ring",
    pulse: str = "hold",
    samples_per_symbol: int | None = None,
    power: float = 1.0,
) -> NDArray[np.complex64]:
    """One whole burst, shape (M, n), that carries ``data`` through the channel ``h``, shape (M,).

    It has a preamble, a header, pilots and a checksum, and every sample has the amplitude ``sqrt(power / M)``.
    ``samples_per_symbol`` is by default 4 for the ``hold`` pulse, and 8 for ``glide`` and ``shaped``.
    """
    transmitter = BurstTransmitter(size, family, pulse=pulse, samples_per_symbol=samples_per_symbol, power=power)
    return transmitter.encode(data, h)


def decode_bursts(
    samples: ArrayLike, samples_per_symbol: int | None = None, carrier_range: float = MOST_OFFSET
) -> list[bytes]:
    """The bytes of each intact burst in the received ``samples``, shape (n,), in order of arrival.

    It needs no channel, gain or timing. Give ``samples_per_symbol`` unless it is 4 or 8. ``carrier_range`` is the
    largest carrier offset to search, in cycles a symbol. A ``BurstReceiver`` also counts the bursts that were damaged.
    """
    received = checks.numeric("samples", samples)
    if received.ndim == 2 and received.shape[0] == 1:
        received = received[0]
    if received.ndim != 1:
        raise ValueError(f"samples must have shape (n,), as h @ x has, got shape {received.shape}")
    if received.size and not np.iscomplexobj(received):
        raise ValueError(
            f"samples must be complex, got {received.dtype}; for interleaved I and Q, use s[0::2] + 1j * s[1::2]"
        )
    receiver = BurstReceiver(samples_per_symbol, carrier_range)
    return [found.data.tobytes() for found in receiver.run([received])]


def precode_burst(
    h: ArrayLike,
    symbols: ArrayLike,
    samples_per_symbol: int = 8,
    power: float = 1.0,
    shaping: str = "default",
    loss_db: float | None = None,
    evm_db: float | None = None,
    least_aclr_db: float | None = None,
) -> PrecodedBurst:
    """Samples of amplitude ``sqrt(power / M)``, with a narrow spectrum, that give K users their own symbols at once.

    ``h`` has shape (M,) or (K, M), or (K, M, L) for taps one sample apart. ``symbols`` has shape (n,) or (K, n), at any
    scale. The result has ``samples``, shape (M, n * samples_per_symbol), complex64. After the ``shaped`` pulse's
    receive filter, user k gets ``gains[k] * symbols[k]``. The result also has each user's ``evm_db`` and ``delays``,
    and the burst's ``aclr_db``.

    ``shaping`` is fastest, default or cleanest. ``loss_db`` fixes the gain: below R for one user, and below linear zero
    forcing at the same mean power for several. Without it, the gain is lowered as far as the burst needs. A
    ``ValueError`` refuses a burst with more error than ``evm_db`` (-28, or -23 for fastest), or with
    less ACLR than ``least_aclr_db`` (20 for several users). Without ``evm_db``, the error that it aims for follows the
    spacing of the symbols.

    >>> h = np.exp(2j * np.pi * np.outer([0.0, 0.3], np.arange(16)))
    >>> burst = precode_burst(h, [[1, -1, 1j, 1], [1j, 1j, -1, 1]])
    >>> burst.samples.shape, burst.gains.shape, bool(burst.evm_db.max() < -28)
    ((16, 32), (2,), True)
    """
    return Precoding(samples_per_symbol, power, shaping, loss_db, evm_db, least_aclr_db).burst(h, symbols)
