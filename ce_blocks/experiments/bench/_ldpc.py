"""The LDPC codec, timed through ``LdpcCode``, with its checks, rate matching and allocation."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import numpy as np
from numpy.typing import NDArray

from ce_blocks.coding import LdpcCode
from ce_blocks.errors import LinkError
from ce_blocks.experiments.bench.peers import NoPeerError
from ce_blocks.experiments.bench.rows import Effort, Row, against_limit, against_peer
from ce_blocks.maths.jit import kernel

_ITERATIONS = 5
_CHAIN_CYCLES = 200_000
_LONGEST = LdpcCode(8448, 12_672)
# Each SNR is near the code's threshold, where five iterations neither decode a word nor show it to be hopeless.
_LONGEST_SNR_DB = -0.3
_SHORTER = ((LdpcCode(1536, 2048), 0.5), (LdpcCode(408, 2048), -7.2))


def ldpc_rows(effort: Effort) -> Iterator[Row]:
    llrs = _noisy_llrs(_LONGEST, _LONGEST_SNR_DB)
    decode = _decoder(_LONGEST, llrs)
    yield _cycles_row("decode", _LONGEST, decode, effort, limit=35)
    yield _against_relay_bp(decode, llrs, effort)
    for code, snr_db in _SHORTER:
        yield _cycles_row("decode", code, _decoder(code, _noisy_llrs(code, snr_db)), effort)
    yield _cycles_row("encode", _LONGEST, partial(_LONGEST.encode, _message(_LONGEST)), effort)


def _message(code: LdpcCode) -> NDArray[np.uint8]:
    return np.random.default_rng(0).integers(0, 2, code.message_bits, np.uint8)


def _noisy_llrs(code: LdpcCode, snr_db: float) -> NDArray[np.float32]:
    """Of BPSK in complex white noise."""
    variance = 10 ** (-snr_db / 10)
    noise = np.random.default_rng(1).normal(0, np.sqrt(variance / 2), code.coded_bits)
    return (4 / variance * (1.0 - 2.0 * code.encode(_message(code)) + noise)).astype(np.float32)


def _decoder(code: LdpcCode, llrs: NDArray[np.float32]) -> Callable[[], object]:
    decode = partial(code.decode, llrs, _ITERATIONS)
    if (used := decode().iterations) != _ITERATIONS:
        raise LinkError(f"the LDPC decoder stopped after {used} of the {_ITERATIONS} iterations that were to be timed")
    return decode


def _calls_per_cpu_second(call: Callable[[], object], effort: Effort) -> float:
    """By this thread's own time, so that a wait for the processor does not pass for a slower clock."""
    call()
    calls = 0
    start = time.thread_time()
    while (elapsed := time.thread_time() - start) < 0.1 * effort.scale:
        call()
        calls += 1
    return calls / elapsed


@kernel(("int64", "int64", "int64"))
def _chain(cycles: int, addend: int, mask: int) -> int:
    """Each sum and each exclusive or takes one cycle, and has to wait for the one before."""
    value = 0
    for _ in range(cycles // 2):
        value = (value + addend) ^ mask
    return value


def _cycles_row(job: str, code: LdpcCode, call: Callable[[], object], effort: Effort, limit: int | None = None) -> Row:
    """CPU cycles for each message bit. The clock is measured in turn with the call, as it changes with the load."""
    clocks_hz = []
    cycles = []
    for _ in range(effort.repeats):
        clock_hz = _CHAIN_CYCLES * _calls_per_cpu_second(partial(_chain, _CHAIN_CYCLES, 12345, 54321), effort)
        clocks_hz.append(clock_hz)
        cycles.append(clock_hz / (code.message_bits * _calls_per_cpu_second(call, effort)))
    name = f"LDPC {job}, rate {code.message_bits / code.coded_bits:.2f}, Z = {code.mother_code.lifting_size}"
    note = f"the clock ran at {np.median(clocks_hz) / 1e9:.2f} GHz"
    return against_limit(name, cycles, unit="cycles/bit", limit=limit, note=note, peer="one clock cycle", theirs=[1.0])


def _against_relay_bp(decode: Callable[[], object], llrs: NDArray[np.float32], effort: Effort) -> Row:
    def rates(call: Callable[[], object]) -> list[float]:
        return [_LONGEST.message_bits / 1e6 * _calls_per_cpu_second(call, effort) for _ in range(effort.repeats)]

    try:
        theirs = rates(_checked_peer(llrs))
        peer = f"relay-bp {version('relay-bp')}"
        note = ""
    except NoPeerError as error:
        theirs = []
        peer = "relay-bp"
        note = str(error)
    row = against_peer("LDPC decode, Z = 384, again", rates(decode), peer=peer, theirs=theirs, least=None, note=note)
    return replace(row, unit="Mbit/s")


def _checked_peer(llrs: NDArray[np.float32]) -> Callable[[], NDArray[np.uint8]]:
    """If it cannot decode an easy word, it is doing another job."""
    easy = _peer_decoder(_noisy_llrs(_LONGEST, snr_db=3), iterations=25)
    if wrong := np.count_nonzero(easy() != _message(_LONGEST)):
        raise NoPeerError(f"relay-bp left {wrong} bits of an easy word wrong")
    return _peer_decoder(llrs, _ITERATIONS)


def _peer_decoder(llrs: NDArray[np.float32], iterations: int) -> Callable[[], NDArray[np.uint8]]:
    """relay-bp on the same rows of the same code. It finds the wrong bits from a syndrome, which is not timed."""
    try:
        import relay_bp
    except ImportError:
        raise NoPeerError("relay-bp is not installed; pip install --prefer-binary relay-bp to compare") from None
    from scipy.sparse import csr_matrix

    punctured = np.zeros(2 * _LONGEST.mother_code.lifting_size)
    word = np.concatenate([punctured, llrs])
    matrix = csr_matrix(_LONGEST.mother_code.parity_check_matrix())[: word.size - _LONGEST.message_bits, : word.size]
    guesses = (word < 0).astype(np.uint8)
    syndrome = matrix @ guesses % 2
    error_priors = 1 / (1 + np.exp(abs(word)))
    decoder = relay_bp.MinSumBPDecoderI32(
        matrix, error_priors, max_iter=iterations, alpha=0.75, data_scale_value=8.0, max_data_value=500.0
    )
    return lambda: (guesses ^ decoder.decode(syndrome))[: _LONGEST.message_bits]
