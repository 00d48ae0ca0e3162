"""A pool that runs a sweep's batches on a Dask cluster that someone else started, and leaves it running."""

import logging
import os
import pickle
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from ce_blocks.experiments.sweep._pools import Task
from ce_blocks.experiments.sweep._remote import checked_runner
from ce_blocks.experiments.sweep._scheduler import ClusterError, connected, in_background
from ce_blocks.experiments.sweep.tally import Tally
from ce_blocks.experiments.sweep.trials import Curve

if TYPE_CHECKING:
    from distributed import Client, Future

ANSWER_S = 60.0
NO_WORKERS_S = 30.0
LOOK_S = 1.0
"""How often the workers are counted."""

_TASK_S = 1.0
"""A task costs Dask some milliseconds, as much as a whole batch may take. So batches are grouped to last this long."""

_INLINE_BYTES = 1 << 16


class Cluster:
    """``cluster`` is a scheduler's address, a scheduler file, or a client. ``workers`` limits the tasks in flight."""

    def __init__(self, cluster: "str | os.PathLike[str] | Client", workers: int | None) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise ClusterError(f"a sweep on a cluster needs Dask: pip install 'dask[distributed]' ({error})") from None
        self._connection = ExitStack()
        self._client = cluster if isinstance(cluster, Client) else self._connection.enter_context(connected(cluster))
        if self._client.scheduler is None or self._client.asynchronous:
            raise ValueError("a Client given as the cluster must be open, and not asynchronous")
        self._name = f"the cluster at {self._client.scheduler.address}"
        self._limit = workers
        self.capacity = 1  # even with no worker, as a task that waits is what makes an adaptive cluster start one
        self.batches_per_task = 1
        self._runner = checked_runner()
        self._in_flight: set[Future] = set()
        self._curve: Curve | None = None
        self._sent_curve: bytes | Future = b""
        self._next_look = 0.0
        self._threads: int | None = None
        self._empty_since = 0.0

    def submit(self, curve: Curve, task: Task) -> "Future":
        with self._explained():
            self._count_workers()
            if curve is not self._curve:
                self._curve = curve
                self._sent_curve = self._send(pickle.dumps(curve))
            future = self._client.submit(self._runner, self._sent_curve, pickle.dumps(task), pure=False)
        self._in_flight.add(future)
        return future

    def result(self, future: "Future") -> list[list[Tally]]:
        with self._explained():
            batches, batch_s = self._wait_for(future)
        self.discard(future)
        # Tasks grow by steps, so that a sweep that stops early leaves little work to throw away.
        filling_a_task = int(_TASK_S / max(batch_s, 1e-4))
        self.batches_per_task = max(1, min(2 * len(batches), filling_a_task))
        return batches

    def discard(self, future: "Future") -> None:
        self._in_flight.discard(future)
        future.release()

    def close(self) -> None:
        for future in list(self._in_flight):
            self.discard(future)
        if not isinstance(self._sent_curve, bytes):
            self._sent_curve.release()
        self._connection.close()

    def _send(self, curve: bytes) -> "bytes | Future":
        """A curve holds its channel's rows. If they are many, they travel once, and not with every task.

        They go as a task and not by ``scatter``, so that the scheduler can replace the copy of a worker that dies.
        """
        if len(curve) <= _INLINE_BYTES:
            return curve
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, curve, pure=False)

    def _wait_for(self, future: "Future") -> tuple[list[list[Tally]], float]:
        """The workers are watched all the while. Even a finished task runs again if its worker dies with the result."""
        answer = in_background(future.result)
        while not wait([answer], timeout=LOOK_S).done:
            self._count_workers()
        return answer.result()

    def _count_workers(self) -> None:
        """Follow the cluster's size, and give up on one that stays empty."""
        now = time.monotonic()
        if now < self._next_look:
            return
        self._next_look = now + LOOK_S
        if self._client.status != "running":
            raise ConnectionError
        threads = sum(self._client.nthreads(callback_timeout=ANSWER_S).values())
        self.capacity = self._limit or max(1, 2 * threads)
        if threads == 0 and self._threads != 0:
            self._empty_since = now
            logging.getLogger("ce_blocks").warning("%s has no workers; waiting %g s for one", self._name, NO_WORKERS_S)
        self._threads = threads
        if threads == 0 and now - self._empty_since >= NO_WORKERS_S:
            raise ClusterError(f"{self._name} has had no workers for {NO_WORKERS_S:g} s")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except ClusterError:
            raise
        except ImportError as error:
            raise ClusterError(f"{error}; install the same ce-blocks on every worker, and restart them") from error
        except TimeoutError as error:
            raise ClusterError(f"{self._name} gave no answer for {ANSWER_S:g} s") from error
        except KilledWorker as error:
            raise ClusterError(
                f"workers kept dying while they held one task, the last at {error.last_worker.address}; see their logs"
            ) from error
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError):
                raise ClusterError(f"lost the connection to {self._name}") from error
            if isinstance(error, CancelledError):
                raise ClusterError(f"{self._name} cancelled the sweep's tasks") from error
            raise
