"""Runs a study's jobs on this machine's cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import cache, partial

import orjson

import optimizer
from optimizer.feeder import PowerFlowError
from readers.errors import InputError
from simulators.studies.base import Job, StudySettings
from simulators.studies.folder import Run
from simulators.studies.inputs import Inputs

Finished = Generator[tuple[Job, Run], None, None]
Rounds = Iterable[list[Job]]
"""Each is asked for only once the one before it has been handed over, so may depend on it."""
CONNECT_S = 10
WORKER_WAIT_S = 60


@cache
def warm_up() -> None:
    """So that compiling is done once, and is not counted as a run's time."""
    from optimizer.papers import corridor

    optimizer.warm_up()
    corridor.warm_up()


def perform(settings: StudySettings, inputs: Inputs, job: Job) -> Run:
    warm_up()
    began_s = time.thread_time()
    try:
        rows = settings.run(inputs, job)
    except PowerFlowError as error:
        raise InputError(
            f"the feeder's power flow failed ({error}); strengthen the feeder, or use fewer cars"
        ) from None
    labels = {name: value for name, value in job.items() if not isinstance(value, list)}
    # As the journal will hold them, so that a resumed sweep gives the same files.
    text = orjson.dumps([labels | row for row in rows], default=lambda array: array.tolist())
    return Run(orjson.loads(text), time.thread_time() - began_s)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def on_cores(
    settings: StudySettings, inputs: Inputs, rounds: Rounds, workers: int | None
) -> Finished:
    """Even one worker is a process of its own, so that every run has the same arithmetic."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # The linear algebra library's threads would compete with the other workers.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    others = set(multiprocessing.active_children())
    # A process is started only when there is a job for it.
    pool = ProcessPoolExecutor(
        workers or cores or 1, multiprocessing.get_context("spawn"), _start_worker
    )
    try:
        pool.submit(warm_up).result()
        for jobs in rounds:
            futures = {pool.submit(perform, settings, inputs, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
    except BrokenProcessPool:
        raise InputError(
            "a worker was killed, perhaps for lack of memory; run again with fewer --workers"
        ) from None
    except BaseException:
        # Otherwise Ctrl-C would wait for the runs in hand, whose results nobody will take.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def on_cluster(settings: StudySettings, inputs: Inputs, rounds: Rounds, address: str) -> Finished:
    """The data goes with the jobs, so workers need islecharge but none of the files."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask; pip install 'islecharge[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler: no Dask scheduler answers at {address} ({error}); start one, and give "
            "its address as tcp://HOST:8786"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WORKER_WAIT_S)
        except TimeoutError:
            raise InputError(
                f"--scheduler: {address} has no workers; start `dask worker`"
            ) from None
        task = partial(perform, settings, inputs)
        try:
            for jobs in rounds:
                futures = dict(zip(client.map(task, jobs, pure=False), jobs, strict=True))
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield futures[future], future.result()
        except (CancelledError, distributed.KilledWorker, OSError) as error:
            raise InputError(
                f"--scheduler: the cluster failed ({error}); run again to resume"
            ) from None
