"""Speed against peers and targets. Each line is measured beside its peer, in one run."""

from collections.abc import Callable, Iterator

from ce_blocks.experiments.bench import _coded_terminal, _decode, _ldpc, _llrs, _shaped, flowgraphs, kernels
from ce_blocks.experiments.bench.rows import Effort, Row

GROUPS: dict[str, Callable[[Effort], Iterator[Row]]] = {
    "demap": kernels.demap_rows,
    "llrs": _llrs.llr_rows,
    "modulate": kernels.modulate_rows,
    "channel": kernels.channel_rows,
    "ldpc": _ldpc.ldpc_rows,
    "solver": _shaped.solver_rows,
    "hop": flowgraphs.hop_rows,
    "ends": flowgraphs.end_rows,
    "coded": _coded_terminal.coded_terminal_rows,
    "shaped": _shaped.shaped_array_rows,
    "decode": _decode.decode_rows,
    "loopback": flowgraphs.loopback_rows,
    "latency": flowgraphs.latency_rows,
    "start": flowgraphs.start_rows,
}

__all__ = ["GROUPS", "Effort", "Row"]
