"""Where trials are flown: in processes on this machine, or on a Dask cluster."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe
from tempfile import TemporaryDirectory
from typing import NamedTuple

from agents.collector import collect_seldom
from protocols import plugins
from protocols.failures import RunError
from protocols.settings import InputError
from scenarios.study import Design
from swarm.base import interrupts
from swarm.engines.limits import ONE_THREAD
from swarm.studies.provenance import code_hash
from swarm.studies.trial import Order, Outcome, RunOpener, fly_trial

CONNECT_TIMEOUT = 4.0
WORKER_TIMEOUT = 30.0


class Pool(NamedTuple):
    executor: Executor
    width: int  # trials to keep under way
    deaths: tuple[type[BaseException], ...]  # what a trial raises when its worker dies
    scratch: str | None = None  # a folder for the workers' files, which goes even if they are killed


Opener = Callable[[], AbstractContextManager[Pool]]


def outcomes(
    design: Design, numbers: Iterator[int], pool: Pool, reopen: Opener, open_run: RunOpener
) -> Generator[tuple[int, Outcome]]:
    """Each trial's outcome as it comes, with only a few under way at once.

    A dying worker may take the whole pool with it. The trials under way are then flown one by one in a new
    pool, so that only one that kills its worker again counts as failed.
    """

    def order(number: int) -> Order:
        scenario, settings = design.trial(number), design.settings
        classes = plugins.pack([*scenario.parts, *design.metrics])
        return Order(scenario, settings.engine, code_hash(), classes, settings.metrics, open_run)

    suspects: deque[int] = deque()
    yield from _until_a_death(order, numbers, pool, suspects)
    while suspects:
        with reopen() as pool:
            again: deque[int] = deque()
            while suspects and not again:
                yield from _until_a_death(order, iter([suspects.popleft()]), pool, again)
            if not again:
                yield from _until_a_death(order, numbers, pool, suspects)
                continue
            yield again[0], {"error": "its worker process died, twice"}
            if not suspects and (following := next(numbers, None)) is not None:
                suspects.append(following)


def _until_a_death(
    order: Callable[[int], Order], numbers: Iterator[int], pool: Pool, suspects: deque[int]
) -> Iterator[tuple[int, Outcome]]:
    flying: dict[Future[Outcome], int] = {}
    alive = True
    while True:
        while alive and len(flying) < pool.width and (number := next(numbers, None)) is not None:
            try:
                flying[pool.executor.submit(fly_trial, order(number), pool.scratch)] = number
            except pool.deaths:
                alive = False
                suspects.append(number)
        if not flying:
            return
        done, _ = wait(flying, 0.2, FIRST_COMPLETED)
        for future in done:
            number = flying.pop(future)
            try:
                yield number, future.result()
            except pool.deaths:
                alive = False
                suspects.append(number)
            except Exception as error:
                cause = "the scheduler went away" if isinstance(error, CancelledError) else repr(error)
                raise RunError(
                    f"the workers failed ({cause}). Each needs this release of crl-swarm"
                ) from error
        interrupts.check()
        if any(future.cancelled() for future in flying):
            raise RunError("the scheduler went away")


@contextmanager
def local_pool(workers: int | None) -> Iterator[Pool]:
    """Loky's workers do not import the caller's script, so that it needs no `__main__` guard."""
    import loky

    count = workers or loky.cpu_count()
    lifeline, held = Pipe(duplex=False)  # The system closes our end when we die.
    executor = loky.ProcessPoolExecutor(count, initializer=_follow, initargs=(lifeline,), env=ONE_THREAD)
    scratch = TemporaryDirectory(prefix="crl-swarm-", ignore_cleanup_errors=True)
    try:
        yield Pool(executor, 2 * count, (BrokenExecutor,), scratch.name)
    finally:
        executor.shutdown(kill_workers=True)
        scratch.cleanup()
        held.close()
        lifeline.close()


@contextmanager
def cluster_pool(address: str, workers: int | None) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"--scheduler {address} does not answer: start dask scheduler, and give the address that it prints"
        ) from None
    try:
        deadline = time.monotonic() + WORKER_TIMEOUT
        while not (threads := sum(client.nthreads().values())):
            if time.monotonic() > deadline:
                raise InputError(
                    f"--scheduler {address} has no workers: start some with dask worker {address}"
                )
            interrupts.check()
            time.sleep(0.2)
        yield Pool(client.get_executor(pure=False), workers or 4 * threads + 16, (distributed.KilledWorker,))
    finally:
        client.close()


def _follow(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    collect_seldom()
    logging.getLogger("swarm").setLevel(logging.ERROR)  # The study has warned of its logs and traces.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
