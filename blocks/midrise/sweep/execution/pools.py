"""Where batches run: in this process, on this machine's cores, or on a cluster."""

import functools
import gc
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import ExitStack, contextmanager
from typing import Any, Literal, NamedTuple

from midrise._checks import whole
from midrise._software import forget_sources
from midrise.errors import InputError
from midrise.kernels.folder import is_cold
from midrise.kernels.threads import thread_count
from midrise.sweep.execution.cluster import connected, submitter, watched

MAX_WORKERS = 4096
# In CPU time: about what it takes a new process to load numba and the kernels, twice over.
_HEAD_START_SECONDS = 3

# Workers fill the cores already, and a BLAS's rounding can depend on its number of threads.
ONE_THREAD = dict.fromkeys(
    ("MIDRISE_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class Pool(NamedTuple):
    submit: Callable[..., Future[Any]]
    width: Callable[[], int]
    """How many batches to keep under way: two a worker, so that none waits for its next."""
    kind: Literal["here", "processes", "foreign"] = "foreign"

    def abandon(self, futures: Iterable[Future[Any]]) -> None:
        """Withdraw work from an executor that goes on. Our own processes are killed instead."""
        for future in futures if self.kind == "foreign" else ():
            future.cancel()


@contextmanager
def open_pool(workers: int | None, executor: Any, most: int, *, short: bool) -> Iterator[Pool]:
    """The user's executor, Dask client or scheduler address, or else up to `most` processes.

    A `short` sweep may be over before processes could start, so by default it begins without them.
    With no kernel compiled yet it will not be, and they can compile several at once.
    """
    count = whole("workers", cores() if workers is None else workers, 1, MAX_WORKERS)
    forget_sources()
    with ExitStack() as stack:
        # An executor's threads can leave the warning filters in disorder, so they are put back.
        stack.enter_context(warnings.catch_warnings())
        stack.enter_context(one_thread())
        stack.enter_context(_little_garbage_collection())
        if isinstance(executor, str | os.PathLike):
            executor = stack.enter_context(connected(executor))
        if hasattr(executor, "get_executor"):
            threads = stack.enter_context(watched(executor))
            yield Pool(submitter(executor), lambda: 2 * max(count if workers else threads(), 1))
        elif isinstance(executor, Executor):
            size = workers or getattr(executor, "_max_workers", count)
            yield Pool(_unbroken(executor.submit), lambda: 2 * size)
        elif executor is not None:
            raise InputError(
                "executor must be a concurrent.futures executor, a Dask client "
                f"or a scheduler's address, not {executor!r}"
            )
        elif (count := min(count, most)) > 1:
            start = functools.cache(lambda: stack.enter_context(processes(count)))
            begins_here = short and workers is None and not is_cold()
            due = time.process_time() + (_HEAD_START_SECONDS if begins_here else 0)
            yield Pool(
                lambda *work: (_run_here if time.process_time() < due else start())(*work),
                lambda: 1 if time.process_time() < due else 2 * count,
                "processes",
            )
        else:
            yield Pool(_run_here, lambda: 1, "here")


@contextmanager
def one_thread() -> Iterator[None]:
    from threadpoolctl import threadpool_limits

    before = os.environ.get("MIDRISE_THREADS")
    os.environ["MIDRISE_THREADS"] = "1"
    try:
        with threadpool_limits(1):
            yield
    finally:
        del os.environ["MIDRISE_THREADS"]
        os.environ.update({} if before is None else {"MIDRISE_THREADS": before})


@contextmanager
def _little_garbage_collection() -> Iterator[None]:
    """Searching numba's many objects for cycles would take a tenth of a sweep's time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(thresholds[0] and max(thresholds[0], 20_000))
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def cores() -> int:
    """As MIDRISE_THREADS says, or all that this process may use, within a container's quota."""
    from loky import cpu_count

    return thread_count() if os.environ.get("MIDRISE_THREADS") else int(cpu_count())


def _run_here(function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    future: Future[Any] = Future()
    try:
        future.set_result(function(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


def _unbroken(submit: Callable[..., Future[Any]]) -> Callable[..., Future[Any]]:
    """Work that is given after a worker has died fails like the work that was under way."""

    def guarded(*work: Any) -> Future[Any]:
        try:
            return submit(*work)
        except BrokenExecutor as error:
            future: Future[Any] = Future()
            future.set_exception(error)
            return future

    return guarded


@contextmanager
def processes(count: int) -> Iterator[Callable[..., Future[Any]]]:
    """Unlike the standard library's, loky's workers do not run the user's script again."""
    from loky import ProcessPoolExecutor

    # loky replaces a worker whose memory has grown, as it does with large arrays. Nothing is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs")
    pool = ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD)
    try:
        yield _deaf_to_interrupts()(_unbroken(functools.partial(pool.submit, _work)))
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """Holds Ctrl-C back. A worker that starts meanwhile inherits that, and prints no traceback."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # Its own start would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and ends the worker if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _work(function: Callable[..., Any], *arguments: Any) -> Any:
    with _little_garbage_collection():
        result = function(*arguments)
        _exempt_imports()
        return result


@functools.cache
def _exempt_imports() -> None:
    """Hides what the first task has loaded from the garbage collector, which loky calls often."""
    gc.freeze()
