"""The part of a sweep that runs on a cluster's worker."""

import hashlib
import pickle
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import ce_blocks

_DECIDE_A_RESULT = ("maths", "coding", "air", "link", "blocks", "simulator", "experiments/sweep")


@cache
def fingerprint() -> str:
    """A digest of the code and tables behind a result. Two checkouts can differ under one version number."""
    package = Path(ce_blocks.__file__).parent
    paths = [path for folder in _DECIDE_A_RESULT for path in (package / folder).rglob("*")]
    digest = hashlib.sha256()
    for path in sorted(paths, key=Path.as_posix):
        if path.suffix in (".py", ".csv", ".json", ".npz"):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def run_task(curve: bytes, task: bytes) -> tuple[list, float]:
    """The tallies of a pickled ``Task`` of a pickled ``Curve``, and the CPU seconds that a batch took."""
    started = time.thread_time()
    batches = pickle.loads(task).run(pickle.loads(curve))
    return batches, (time.thread_time() - started) / len(batches)


def checked_runner() -> Callable[[bytes, bytes], tuple[list, float]]:
    """``run_task``, for a worker that must first show that it has this very ce-blocks, or raise ``ImportError``.

    Dask sends a nested function whole and not by name, and its arguments are plain bytes. So the scheduler needs no
    ce-blocks, and a worker without it can still say so. Every task checks, as workers may join at any time.
    """
    version = ce_blocks.__version__
    expected = fingerprint()

    def ce_blocks_sweep(curve: bytes, task: bytes) -> tuple[list, float]:
        from distributed import get_worker

        worker = f"the worker at {get_worker().address}"
        try:
            import ce_blocks as installed
        except ImportError as error:
            raise ImportError(f"{worker} cannot import ce-blocks: {error}") from None
        if installed.__version__ != version:
            raise ImportError(f"{worker} has ce-blocks {installed.__version__}, and this machine has {version}")
        try:
            from ce_blocks.experiments.sweep import _remote
        except ImportError as error:
            raise ImportError(f"{worker} has a ce-blocks that cannot run a cluster's sweep: {error}") from None
        if _remote.fingerprint() != expected:
            raise ImportError(f"{worker} has a ce-blocks {version} whose code differs from this machine's")
        return _remote.run_task(curve, task)

    return ce_blocks_sweep
