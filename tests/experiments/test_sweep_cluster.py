"""Sweeps on a Dask cluster of real processes, all on the loopback interface."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace

import numpy as np
import pytest

import ce_blocks
from ce_blocks.experiments.sweep import SweepSettings, _cluster, _remote, _scheduler, run_sweep
from ce_blocks.experiments.sweep._grid import Grid
from ce_blocks.experiments.sweep.runner import _channels, _run_grid

EARLY_STOP = SweepSettings(antennas=2, snr_db=(5, 24, 40), errors=1000, trials=700_001)
ENDLESS = SweepSettings(snr_db=(10,), trials=10**12)

WITHOUT_CE_BLOCKS = "import sys; sys.modules['ce_blocks'] = None"
SCHEDULER = """
import asyncio
from distributed import Scheduler
async def main():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "scheduler_file": "scheduler.json"}
    async with Scheduler(host="127.0.0.1", port=0, **options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()
asyncio.run(main())
"""
WORKER = """
import asyncio, sys
from distributed import Worker
async def main():
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "local_directory": "."}
    async with Worker(sys.argv[1], host="127.0.0.1", nthreads=1, **options) as worker:
        print(worker.address, flush=True)
        await worker.finished()
asyncio.run(main())
"""


class LocalCluster:
    def __init__(self, folder, stack, warm_python):
        from distributed import Client

        self.folder = folder
        self.stack = stack
        self.warm_python = warm_python
        self.scheduler = self.launch(SCHEDULER, with_ce_blocks=False)  # a scheduler never needs it
        self.address = self.scheduler.address
        self.client = stack.enter_context(Client(self.address, set_as_default=False, timeout=5))

    def launch(self, script, *arguments, with_ce_blocks):
        options = {"cwd": self.folder, "stdout": subprocess.PIPE, "text": True}
        if with_ce_blocks:
            process = self.warm_python.popen(["-c", script, *arguments], **options)
        else:
            process = subprocess.Popen([sys.executable, "-c", WITHOUT_CE_BLOCKS + script, *arguments], **options)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        process.address = process.stdout.readline().strip()
        assert process.address.startswith("tcp://127.0.0.1:")
        return process

    def add_worker(self, with_ce_blocks=True):
        return self.launch(WORKER, self.address, with_ce_blocks=with_ce_blocks)

    def tasks(self):
        return self.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    def wait_until_idle(self):
        while self.tasks():
            pass


@pytest.fixture(scope="module")
def new_cluster(require, tmp_path_factory, warm_python):
    require([sys.executable, "-c", "import distributed"], "Dask")

    @contextmanager
    def new_cluster():
        with ExitStack() as stack:
            yield LocalCluster(tmp_path_factory.mktemp("cluster"), stack, warm_python)

    return new_cluster


@pytest.fixture(scope="module")
def cluster(new_cluster):
    with new_cluster() as cluster:
        cluster.workers = [cluster.add_worker(), cluster.add_worker()]
        yield cluster


@pytest.fixture
def own_channel(tmp_path, monkeypatch):
    """A file that is too large to go with each task, by a path that the workers cannot find."""
    monkeypatch.chdir(tmp_path)
    np.save("h.npy", np.random.default_rng(0).normal(size=(5000, 4)).view(complex))
    return "h.npy"


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"size": "auto", "errors": 5, "families": ("rings", "qam"), "trials": 100_000},
        {"deep_fades": True, "training_snr_db": (20,)},
        {"code": "auto", "size": "auto", "training_snr_db": (25,), "snr_db": (40, 24, -20), "errors": 3, "trials": 200},
    ],
)
def test_a_cluster_gives_the_result_of_one_machine(cluster, changes):
    settings = replace(EARLY_STOP, **changes)
    shares = []
    points = run_sweep(settings, lambda _, share: shares.append(share), cluster=cluster.address)
    assert points == run_sweep(settings)
    assert points[0].trials < points[2].trials
    assert shares == sorted(shares)
    assert shares[0] < shares[-1] == 1


def test_a_cluster_gives_each_curve_of_a_list_its_own_result(cluster, own_channel):
    grid = Grid.of(SweepSettings(channel=own_channel, snr_db=(10,), trials=2000), antennas=(1, 2), sizes=(4, "auto"))
    alone = [point for settings in grid.sweeps for point in run_sweep(settings)]
    assert _run_grid(grid, _channels(grid), progress=None, cluster=cluster.address) == alone


def test_a_worker_that_dies_with_the_channel_costs_nothing(cluster, own_channel):
    settings = replace(EARLY_STOP, channel=own_channel, trials=10**6)
    killed = []

    def kill_a_holder(*_):
        if not killed:
            holders = next(workers for key, workers in cluster.client.who_has().items() if key.startswith("bytes"))
            killed.append(next(worker for worker in cluster.workers if worker.address in holders))
            killed[0].kill()

    assert run_sweep(settings, kill_a_holder, cluster=cluster.client) == run_sweep(settings)
    assert len(cluster.client.nthreads()) == 1


@pytest.mark.parametrize(("workers", "most"), [(None, 4), (1, 1)])
def test_work_in_flight_is_bounded_and_an_interrupt_takes_it_back(cluster, workers, most):
    cluster.wait_until_idle()
    wanted = []

    def interrupt(*_):
        wanted.append(len(cluster.client.futures))
        if len(wanted) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        run_sweep(replace(ENDLESS, workers=workers), interrupt, cluster=cluster.client)
    assert max(wanted) <= most + 1  # Dask forgets a finished task a moment later
    cluster.wait_until_idle()
    assert caught.value.partial == run_sweep(replace(ENDLESS, trials=caught.value.partial[0].trials))


def test_the_command_reports_what_ran_at_ctrl_c_and_leaves_the_cluster_running(cluster, start):
    process = start(f"sweep --snr-db 10 --trials 1e12 --cluster {cluster.folder}/scheduler.json --json")
    assert any(b"% two-ring" in line for line in process.stderr)
    process.send_signal(signal.SIGINT)
    out, err = process.communicate(timeout=300)
    result = json.loads(out)
    assert (process.returncode, result["error"], b"Traceback" in err) == (130, "interrupted", False)
    cluster.wait_until_idle()
    (again,) = run_sweep(replace(ENDLESS, trials=result["points"][0]["trials"]), cluster=cluster.address)
    assert result["points"] == [asdict(again)]


@pytest.mark.parametrize(
    ("module", "name", "message"),
    [(ce_blocks, "__version__", "and this machine has other"), (_remote, "fingerprint", "whose code differs")],
)
def test_workers_with_another_ce_blocks_are_refused(cluster, monkeypatch, module, name, message):
    monkeypatch.setattr(module, name, "other" if module is ce_blocks else lambda: "other")
    with pytest.raises(OSError, match=f"the worker at tcp://127.0.0.1.*{message}"):
        run_sweep(EARLY_STOP, cluster=cluster.address)


def test_a_cluster_with_no_workers_or_no_ce_blocks_says_so(new_cluster, monkeypatch, caplog):
    with new_cluster() as cluster:
        with monkeypatch.context() as impatient:
            impatient.setattr(_cluster, "NO_WORKERS_S", 0.1)
            impatient.setattr(_cluster, "LOOK_S", 0.05)
            with pytest.raises(OSError, match="has had no workers for"):
                run_sweep(EARLY_STOP, cluster=cluster.address)
        assert caplog.text.count("has no workers; waiting") == 1
        worker = cluster.add_worker(with_ce_blocks=False)
        with pytest.raises(OSError, match=f"the worker at {worker.address} cannot import ce-blocks"):
            run_sweep(EARLY_STOP, cluster=cluster.address)


def test_the_command_reports_what_ran_when_the_scheduler_dies(new_cluster, start):
    with new_cluster() as cluster:
        cluster.add_worker()
        cluster.client.close()
        process = start(f"sweep --snr-db 10 --trials 1e12 --cluster {cluster.address} --json")
        assert any(b"% two-ring" in line for line in process.stderr)
        cluster.scheduler.kill()
        out, err = process.communicate(timeout=300)
    result = json.loads(out)
    assert (process.returncode, b"Traceback" in err) == (1, False), err.decode()
    assert result["error"].startswith("lost the connection to the cluster")
    assert result["points"][0]["ser"] == pytest.approx(0.0766, rel=0.15)


@pytest.mark.usefixtures("new_cluster")
@pytest.mark.parametrize(("listens", "cause"), [(False, "Connection refused"), (True, "the port is open")])
def test_a_port_that_is_closed_or_silent_is_named(monkeypatch, listens, cause):
    monkeypatch.setattr(_scheduler, "CONNECT_S", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(OSError, match=f"no Dask scheduler answered at {address}.*{cause}"):
            run_sweep(EARLY_STOP, cluster=address)


def test_a_worker_is_not_taken_for_the_scheduler(cluster):
    worker = next(iter(cluster.client.nthreads()))
    with pytest.raises(ValueError, match="belongs to a Dask Worker"):
        run_sweep(EARLY_STOP, cluster=worker)


@pytest.mark.usefixtures("new_cluster")
@pytest.mark.parametrize("given", ["", "127.0.0.1", "127.0.0.1:99999", "odd://127.0.0.1:1", "absent.json", "h.npy", 7])
def test_what_is_neither_an_address_nor_a_scheduler_file_is_refused(given, own_channel):
    with pytest.raises(ValueError, match=repr(given)):
        run_sweep(EARLY_STOP, cluster=given)


def test_without_dask_the_error_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OSError, match=r"pip install 'dask\[distributed\]'"):
        run_sweep(EARLY_STOP, cluster="127.0.0.1:1")
