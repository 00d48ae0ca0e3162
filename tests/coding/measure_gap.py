"""Print the table of docs/ldpc.md that sets the decoder beside the reference: python -m tests.coding.measure_gap"""

import numpy as np

from ce_blocks.coding import LdpcCode

from .reference import SumProduct, lost_words

STEP_DB = 0.1
# Each code, an SNR at which it loses more than a tenth of its words, and how many words to send.
CASES = [
    (LdpcCode(3840, 19_200), -7.4, 1000),
    (LdpcCode(408, 2048), -7.0, 4000),
    (LdpcCode(24, 128), -5.8, 4000),
    (LdpcCode(4224, 12_672), -4.8, 1000),
    (LdpcCode(1024, 2048), -2.2, 4000),
    (LdpcCode(104, 208), -1.4, 4000),
    (LdpcCode(8448, 12_672), -0.3, 1000),
    (LdpcCode(7744, 8448), 3.4, 1000),
    (LdpcCode(232, 256), 3.4, 4000),
    (LdpcCode(6144, 8192, 4), 11.4, 1000),
    (LdpcCode(4096, 12_288, 6), 9.4, 1000),
    (LdpcCode(6960, 8192, 8), 25.4, 1000),
]


def thresholds(code, decode, snr_db, words):
    """The SNR at which a tenth of the words are lost, and a hundredth. Only lost words are tried a step higher."""
    seeds = range(words)
    counts = []
    while len(seeds) > words / 100:
        seeds = lost_words(code, decode, snr_db + STEP_DB * len(counts), seeds)
        counts.append(max(len(seeds), 0.5))
    assert counts[0] > words / 10, f"start {code} at a lower SNR"
    return snr_db + STEP_DB * np.interp(-np.log([words / 10, words / 100]), -np.log(counts), range(len(counts)))


def table_row(code, snr_db, words):
    ours = thresholds(code, lambda llrs: code.decode(llrs).bits, snr_db, words)
    gaps = ours - thresholds(code, SumProduct(code).decode, snr_db, words)
    cells = [code.message_bits, code.coded_bits, f"{code.message_bits / code.coded_bits:.2f}", 2**code.bits_per_symbol]
    cells += [code.mother_code.base_graph, code.mother_code.lifting_size, words]
    cells += [f"{ours[0]:.2f}", f"{gaps[0]:.2f}", f"{ours[1]:.2f}", f"{gaps[1]:.2f}"]
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    for case in CASES:
        print(table_row(*case), flush=True)
