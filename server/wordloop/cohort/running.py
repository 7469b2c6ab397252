"""Runs the visits' analyses on this machine's cores or on a Dask cluster, and keeps each."""

import contextlib
import multiprocessing
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from pathlib import Path

from wordloop import about
from wordloop.cohort.measuring import Measured, SessionRequest, carry_out
from wordloop.errors import USER_ERRORS, InputError
from wordloop.files import read_versioned, write_whole

Done = Iterator[tuple[int, str]]
"""Each request's number and its result, as they finish."""
_DIED = Measured(fault="Its process died, perhaps for lack of memory.").model_dump_json()
_CONNECT_SECONDS = 15


@dataclass(frozen=True)
class Workers:
    count: int | None
    """None runs the analyses in this process."""
    scheduler: str | None = None


def measure_all(
    requests: Sequence[SessionRequest],
    cache: Path,
    workers: Workers,
    progress: Callable[[float], None],
) -> tuple[list[Measured], int]:
    """The results in order, and how many came from the cache. Failures are not cached."""
    found: dict[int, Measured] = {}
    paths = {}
    for number, request in enumerate(requests):
        try:
            paths[number] = cache / f"{request.fingerprint()}.json"
        except (*USER_ERRORS, OSError) as error:
            found[number] = Measured(fault=str(error))
            continue
        with contextlib.suppress(InputError):  # a missing or damaged entry is made again
            found[number] = read_versioned(paths[number], Measured, "a cached analysis")
    n_cached = sum(measured.fault is None for measured in found.values())
    waiting = {n: request.model_dump_json() for n, request in enumerate(requests) if n not in found}
    if waiting:
        scheduler = workers.scheduler
        done = _on_cluster(waiting, scheduler) if scheduler else _here(waiting, workers.count)
        for number, text in done:
            found[number] = Measured.model_validate_json(text)
            if found[number].fault is None:
                write_whole(paths[number], text.encode())
            progress(len(found) / len(requests))
    return [found[number] for number in range(len(requests))], n_cached


def _here(requests: Mapping[int, str], count: int | None) -> Done:
    if count is None:
        yield from ((number, carry_out(request)) for number, request in requests.items())
        return
    pool = ProcessPoolExecutor(min(count, len(requests)), multiprocessing.get_context("spawn"))
    lost = []
    try:
        futures = {pool.submit(carry_out, request): number for number, request in requests.items()}
        for future in as_completed(futures):
            try:
                yield futures[future], future.result()
            except BrokenProcessPool:
                lost.append(futures[future])
    finally:
        pool.shutdown(cancel_futures=True)
    # One dead worker breaks the whole pool, so each interrupted analysis is retried alone.
    for number in lost:
        yield from _here({number: requests[number]}, 1) if len(requests) > 1 else [(number, _DIED)]


def carry_out_with(source_digest: str, request: str) -> str:
    """A worker with other code would give results that the cache takes for this code's."""
    if about.source_digest() != source_digest:
        raise RuntimeError("a worker has another build of wordloop")
    return carry_out(request)


def _on_cluster(requests: Mapping[int, str], address: str) -> Done:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install '.[cluster]'.") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}).") from None
    with client:
        futures = {
            client.submit(carry_out_with, about.source_digest(), text, pure=False): n
            for n, text in requests.items()
        }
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
