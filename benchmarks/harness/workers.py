"""A process and a database for each contender.

Sharing a process would mean sharing a heap, a garbage collector and Django's global settings.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from multiprocessing import get_context
from typing import Any, TypeVar

from benchmarks.contenders.roster import Entry
from benchmarks.harness.driver import Driver
from benchmarks.harness.postgres import scratch_database

T = TypeVar("T")


@cache
def _driver_of_this_process(entry: Entry, database_url: str) -> Driver[Any]:
    return Driver(entry.build(database_url))


def _run(entry: Entry, database_url: str, job: Callable[..., T], *arguments: Any) -> T:
    return job(_driver_of_this_process(entry, database_url), *arguments)


def _on_one_core(driver: Driver[Any], job: Callable[..., T], *arguments: Any) -> T:
    """A virtual machine's cores can differ in speed, so every contender uses the same one."""
    if not hasattr(os, "sched_setaffinity"):
        return job(driver, *arguments)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        return job(driver, *arguments)
    finally:
        os.sched_setaffinity(0, cores)


class Worker(ProcessPoolExecutor):
    """Runs `job(driver, *arguments)` in the contender's process."""

    def __init__(self, entry: Entry, database_url: str) -> None:
        super().__init__(max_workers=1, mp_context=get_context("spawn"))
        self.entry = entry
        self.database_url = database_url

    def begin(self, job: Callable[..., T], *arguments: Any) -> Future[T]:
        return self.submit(_run, self.entry, self.database_url, job, *arguments)

    def call(self, job: Callable[..., T], *arguments: Any) -> T:
        return self.begin(_on_one_core, job, *arguments).result()


def call_all(workers: Iterable[Worker], job: Callable[..., object], *arguments: Any) -> None:
    """Run a job that is not being timed in all the workers at once."""
    for future in [worker.begin(job, *arguments) for worker in workers]:
        future.result()


@contextmanager
def installed_workers(*entries: Entry) -> Iterator[list[Worker]]:
    with ExitStack() as stack:
        workers = [
            stack.enter_context(Worker(entry, stack.enter_context(scratch_database())))
            for entry in entries
        ]
        call_all(workers, Driver.install)
        yield workers
