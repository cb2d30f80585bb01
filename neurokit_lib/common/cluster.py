"""One function over many inputs, on Dask. A failure belongs to its input and stops no other."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from neurokit_lib.common.errors import InputError
from neurokit_lib.common.progress import track

T = TypeVar("T")
R = TypeVar("R")

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Outcome(Generic[T, R]):
    """What became of one input: a `value`, or an `error` in words."""

    item: T
    value: R | None = None
    error: str = ""


def _allowed_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def n_cores() -> int:
    """The cores that this process may use: all it is allowed on, or the share that a batch gave it."""
    allowed = _allowed_cores()
    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(allowed, int(share)) if share.isdigit() and int(share) else allowed


def run_all(
    function: Callable[[T], R],
    items: Sequence[T],
    label: str,
    *,
    scheduler: str = "",
    n_workers: int | None = None,
) -> Iterator[Outcome[T, R]]:
    """Yield the outcome of `function` for each item, in the order in which they finish.

    Parameters
    ----------
    function
        Importable by the workers. It runs again if its worker dies, so it must be safe to repeat.
    scheduler
        The address of a running Dask scheduler. When empty, a local cluster is started and stopped.
    n_workers
        The size of the local cluster; by default one worker a core. One worker means this process.
    """
    n_workers = min(n_workers or n_cores(), len(items))
    if not scheduler and n_workers <= 1:
        for item in track(items, label):
            yield Outcome(item, *_attempt(function, item))
        return

    from distributed import as_completed

    with _client(scheduler, n_workers) as client:
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
        slots: dict[str, int] = {}
        for worker in workers:
            slots[worker["host"]] = slots.get(worker["host"], 0) + worker["nthreads"]
        pending = {client.submit(_on_worker, _Sealed(function, item), slots, pure=False): item for item in items}
        for future in track(as_completed(list(pending), loop=client.loop), label, len(items)):
            item = pending.pop(future)
            try:
                value, error = future.result()
            except Exception as failure:  # the task killed every worker that took it, or the cluster went away
                value, error = None, f"{type(failure).__name__}: {failure}"
            future.release()
            yield Outcome(item, value, error)


class _Sealed:
    """A call that Dask passes on as it is, without searching its arguments for tasks."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item


def _attempt(function: Callable[[T], R], item: T) -> tuple[R | None, str]:
    try:
        return function(item), ""
    except InputError as error:
        return None, str(error)
    except Exception as error:
        logging.getLogger(__name__).debug("task failed", exc_info=True)
        return None, f"{type(error).__name__}: {error}"


def _on_worker(call: _Sealed, slots: dict[str, int]) -> tuple[Any, str]:
    """Run a task on this worker's share of its machine's cores. Processes that it starts inherit the share."""
    import numba
    from distributed import get_worker
    from threadpoolctl import threadpool_limits

    cores = _allowed_cores()
    share = max(1, cores // slots.get(get_worker().ip, cores))
    numba.set_num_threads(min(share, numba.config.NUMBA_NUM_THREADS))
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(share)))
    with threadpool_limits(share):
        return _attempt(call.function, call.item)


@contextmanager
def _client(scheduler: str, n_workers: int) -> Iterator[Any]:
    from unittest import mock

    import dask
    from distributed import Client, LocalCluster

    if scheduler:
        try:
            client = Client(scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {scheduler} ({error}). Is it running?") from None
        with client:
            yield client
        return
    with (
        mock.patch.dict(os.environ),  # Dask limits its workers' threads by setting variables in this process
        # Tasks may start processes of their own (kernels, external pipelines), which daemons may not.
        dask.config.set({"distributed.worker.daemon": False}),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
