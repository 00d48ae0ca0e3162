"""How kernels are compiled. The tests use copies of a few cheap kernels, with an empty cache."""

import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from ce_blocks.air import payload
from ce_blocks.air._solver import steps, transforms
from ce_blocks.coding import convolutional
from ce_blocks.maths import constellation, reach
from ce_blocks.maths._jit import disk, dispatcher, loading, progress, worker
from ce_blocks.maths.jit import kernel

POINTS = np.array([0, 3 + 4j, 20])


def copy_of(original):
    copy = dispatcher.LazyKernel(original.py_func, locals={}, targetoptions=original.targetoptions)
    copy.declared = original.declared
    return copy


def cheap_kernels():
    return [copy_of(k) for k in (constellation._min_distance, reach._annuli, payload._regroup, convolutional._encode)]


@pytest.fixture(autouse=True)
def _first_run(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))  # Numba reads its settings again when the environment changes
    monkeypatch.setattr(loading, "usable_cores", lambda: 2)
    monkeypatch.setattr(progress, "_explained_until", -np.inf)
    progress.say_not_kept.cache_clear()
    yield
    monkeypatch.undo()
    numba.config.reload_config()


@pytest.fixture
def workers(monkeypatch):
    """The processes of the workers that are started. This process compiles nothing until one has been asked to."""
    processes = []
    asked = threading.Event()

    class Watched(worker.Worker):
        def __init__(self):
            super().__init__()
            processes.append(self._process)

        def compile(self, kernel):
            asked.set()
            return super().compile(kernel)

    show = progress.Progress.show
    monkeypatch.setattr(loading, "Worker", Watched)
    monkeypatch.setattr(progress.Progress, "show", lambda *given: asked.wait(60) and show(*given))
    return processes


def test_a_worker_shares_the_compiling_and_a_second_run_is_silent(workers, capsys):
    kernels = cheap_kernels()
    loading.load(kernels)
    assert kernels[0](POINTS) == 5
    assert any(kernel.stats.cache_hits for kernel in kernels)
    assert [process.returncode for process in workers] == [0]
    out, err = capsys.readouterr()
    assert out == ""
    assert err.startswith("compiling kernels; later runs skip this\n")
    assert err.endswith("compiled 4 of 4 kernels\n")

    again = cheap_kernels()
    loading.load(again)
    assert all(kernel.stats.cache_hits for kernel in again)
    assert (len(workers), *capsys.readouterr()) == (1, "", "")


def test_the_share_of_a_worker_that_dies_is_compiled_here(workers, monkeypatch):
    monkeypatch.setattr(sys, "executable", "false")
    kernels = cheap_kernels()
    loading.load(kernels)
    assert [process.returncode for process in workers] == [1]
    assert all(kernel.loaded and kernel.on_disk for kernel in kernels)


def test_ctrl_c_lets_the_kernel_in_hand_be_saved_and_ends_the_workers(workers, monkeypatch):
    save = disk.DiskCache.save_overload
    monkeypatch.setattr(
        disk.DiskCache, "save_overload", lambda *given: (signal.raise_signal(signal.SIGINT), save(*given))
    )
    kernels = cheap_kernels()
    with pytest.raises(KeyboardInterrupt):
        loading.load(kernels)
    assert [kernel.on_disk for kernel in kernels if kernel.loaded] == [True]
    assert [process.returncode is None for process in workers] == [False]


def test_without_a_folder_it_compiles_here_and_says_so(monkeypatch, capsys):
    def refuse(function):
        raise RuntimeError("no locator available")

    monkeypatch.setattr(dispatcher, "DiskCache", refuse)
    monkeypatch.delattr(loading, "Worker")
    monkeypatch.setattr(loading, "_KERNELS_WORTH_A_WORKER", 1)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    distance = copy_of(constellation._min_distance)
    loading.load([distance])
    assert distance(POINTS) == 5
    err = capsys.readouterr().err
    assert err.count("set NUMBA_CACHE_DIR to a writable folder") == 1
    assert f"\r[{'#' * 20}] compiled 1 of 1 kernels\r" in err


def test_callers_that_share_a_cache_compile_a_kernel_once_and_for_its_own_types(capsys):
    twins = [copy_of(constellation._min_distance) for _ in range(2)]
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda twin: twin(POINTS), 2 * twins)) == [5] * 4
    assert sum(len(twin.stats.cache_misses) for twin in twins) == 1
    assert capsys.readouterr().err == "compiling kernels; later runs skip this\n"
    with pytest.raises(TypeError, match="No matching definition"):
        copy_of(constellation._min_distance)(POINTS.real)


def test_the_turn_to_compile_is_a_lock_that_other_processes_see(tmp_path):
    fcntl = pytest.importorskip("fcntl")
    with copy_of(reach._annuli).disk.turn_to_compile():
        (path,) = tmp_path.rglob("*.lock")
        with path.open() as file, pytest.raises(BlockingIOError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_kernel_waits_for_those_that_it_calls_and_the_longest_chain_goes_first():
    jobs = loading._Jobs([reach._annuli, transforms._along_vectors, transforms.analyse, steps._propagate])
    assert jobs.take(dearest=True) is transforms._along_vectors
    assert {jobs.take(dearest=True), jobs.take(dearest=False)} == {reach._annuli, steps._propagate}
    assert jobs.take(dearest=True) is None
    jobs.finish(transforms._along_vectors)
    assert jobs.take(dearest=False) is transforms.analyse


def test_a_users_kernels_compile_at_once_and_keep_their_own_flags():
    @kernel(("complex64", "complex64"), reorder_sums=True)
    def loose(a, b):
        return a / b

    @kernel(("complex64", "complex64"))
    def exact(a, b):
        return a / b

    assert "reassoc" in loose.inspect_llvm(loose.signatures[0])
    assert "reassoc" not in exact.inspect_llvm(exact.signatures[0])
