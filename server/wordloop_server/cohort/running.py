"""Runs the visits' analyses on this machine's cores or on a Dask cluster, and keeps each."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

from wordloop_server.cohort.measuring import Measured, Order, carry_out
from wordloop_server.errors import USER_ERRORS, InputError
from wordloop_server.storage.files import read_versioned, write_whole

Done = Iterator[tuple[int, str]]
"""Each order's number and its result, as they finish."""
_DIED = Measured(fault="Its process died, perhaps for lack of memory.").model_dump_json()
_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    count: int
    scheduler: str | None = None


def measure_all(
    orders: Sequence[Order], cache: Path, workers: Workers, progress: Callable[[float], None]
) -> tuple[list[Measured], int]:
    """In the orders' order, and how many came from the cache. Failures are not cached."""
    found: dict[int, Measured] = {}
    paths = {}
    for number, order in enumerate(orders):
        try:
            paths[number] = cache / f"{order.fingerprint()}.json"
        except (*USER_ERRORS, OSError) as error:
            found[number] = Measured(fault=str(error))
            continue
        with contextlib.suppress(InputError):  # a missing or damaged entry is made again
            found[number] = read_versioned(paths[number], Measured, "a cached analysis")
    n_cached = sum(measured.fault is None for measured in found.values())
    waiting = {n: order.model_dump_json() for n, order in enumerate(orders) if n not in found}
    if waiting:
        scheduler = workers.scheduler
        done = _on_cluster(waiting, scheduler) if scheduler else _here(waiting, workers.count)
        for number, text in done:
            found[number] = Measured.model_validate_json(text)
            if found[number].fault is None:
                write_whole(paths[number], text.encode())
            progress(len(found) / len(orders))
    return [found[number] for number in range(len(orders))], n_cached


def _here(orders: Mapping[int, str], count: int) -> Done:
    pool = ProcessPoolExecutor(min(count, len(orders)), multiprocessing.get_context("spawn"))
    lost = []
    try:
        futures = {pool.submit(carry_out, order): number for number, order in orders.items()}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                lost.append(futures[future])
    finally:
        pool.shutdown(cancel_futures=True)
    # One death breaks the whole pool, so each that it took along gets a pool of its own.
    for number in lost:
        yield from _here({number: orders[number]}, 1) if len(orders) > 1 else [(number, _DIED)]


def _on_cluster(orders: Mapping[int, str], address: str) -> Done:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[cluster]'.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client:
        futures = {client.submit(carry_out, text, pure=False): n for n, text in orders.items()}
        for future in distributed.as_completed(futures):
            try:
                yield futures[future], future.result()
            except distributed.KilledWorker:
                yield futures[future], _DIED
            except Exception as error:  # whatever a worker raised, since `carry_out` does not
                raise InputError(
                    f"The cluster cannot run the analysis ({error!r}). Install this version of "
                    "wordloop on every worker. What was finished is kept."
                ) from None
