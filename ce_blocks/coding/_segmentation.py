"""How a message is cut into code blocks, and which mother code they use. This is part of the air format."""

from functools import lru_cache
from typing import NamedTuple

from ce_blocks.coding._base_graphs import (
    CORE_ROWS,
    LIFTING_SIZES,
    MESSAGE_COLUMNS,
    MOST_LIFTING_SIZE,
    ROWS,
    Graph,
    lifted,
)
from ce_blocks.coding._mother_code import LdpcMotherCode


class Segment(NamedTuple):
    """One code block. ``graph`` has only the rows whose parity is sent, and ``shape`` is its (columns, Z)."""

    message: slice
    symbols: slice
    message_bits: int
    punctured_bits: int
    graph: Graph
    shape: tuple[int, int]


class Plan(NamedTuple):
    mother: LdpcMotherCode
    segments: tuple[Segment, ...]


@lru_cache(maxsize=1024)
def plan(message_bits: int, coded_bits: int, bits_per_symbol: int) -> Plan:
    base_graph = _base_graph(message_bits, coded_bits)
    blocks = -(-message_bits // (MESSAGE_COLUMNS[base_graph] * MOST_LIFTING_SIZE))
    longest = -(-message_bits // blocks)
    columns = _columns_to_fill(base_graph, message_bits)
    mother = LdpcMotherCode(base_graph, next(size for size in LIFTING_SIZES if columns * size >= longest))
    shares = zip(_shares(message_bits, blocks), _shares(coded_bits // bits_per_symbol, blocks), strict=True)
    return Plan(mother, tuple(_segment(mother, message, symbols, bits_per_symbol) for message, symbols in shares))


def _base_graph(message_bits: int, coded_bits: int) -> int:
    # The standard takes graph 2 for the shortest messages at any rate. Above 3/4, too little of its core is sent.
    if message_bits <= 292:
        highest_percent = 75
    elif message_bits <= 3824:
        highest_percent = 67
    else:
        highest_percent = 25
    return 2 if 100 * message_bits <= highest_percent * coded_bits else 1


def _columns_to_fill(base_graph: int, message_bits: int) -> int:
    """The standard's K_b."""
    if base_graph == 2:
        for most_bits, columns in ((192, 6), (560, 8), (640, 9)):
            if message_bits <= most_bits:
                return columns
    return MESSAGE_COLUMNS[base_graph]


def _shares(total: int, blocks: int) -> list[slice]:
    """Equal parts, but that the last ``total % blocks`` are one longer."""
    length, longer = divmod(total, blocks)
    starts = [block * length + max(0, block - (blocks - longer)) for block in range(blocks + 1)]
    return [slice(starts[block], starts[block + 1]) for block in range(blocks)]


def _segment(mother: LdpcMotherCode, message: slice, symbols: slice, bits_per_symbol: int) -> Segment:
    size = mother.lifting_size
    message_bits = message.stop - message.start
    coded_bits = (symbols.stop - symbols.start) * bits_per_symbol
    spare_bits = coded_bits - message_bits
    if spare_bits < 0:
        raise ValueError(f"coded_bits is too few: a code block of {message_bits} message bits gets only {coded_bits}")
    # With fewer than Z bits to spare, a decoder could not recover the two punctured columns even without noise.
    punctured_bits = 2 * size if spare_bits >= size else 0
    parity_columns = -(-(spare_bits + punctured_bits) // size)
    rows = min(max(parity_columns, CORE_ROWS), ROWS[mother.base_graph])
    whole = lifted(mother.base_graph, size)
    graph = whole._replace(row_starts=whole.row_starts[: rows + 1])
    shape = (MESSAGE_COLUMNS[mother.base_graph] + rows, size)
    return Segment(message, symbols, message_bits, punctured_bits, graph, shape)
