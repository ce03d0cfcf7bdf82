"""Keeps the cores from going to sleep while requests are timed.

On a virtual machine, waking a core can take longer than a query, and by an erratic amount. That
would be charged to every round trip to PostgreSQL, and so to whoever makes the most of them.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import get_context

# Only Linux has a priority so low that a process runs just when nothing else wants the core.
SUPPORTED = hasattr(os, "SCHED_IDLE")


def occupy(core: int, parent: int) -> None:
    os.sched_setaffinity(0, {core})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while os.getppid() == parent:
        os.sched_yield()


@contextmanager
def cores_kept_awake() -> Iterator[None]:
    fillers = [
        get_context("spawn").Process(target=occupy, args=(core, os.getpid()), daemon=True)
        for core in (os.sched_getaffinity(0) if SUPPORTED else ())
    ]
    for filler in fillers:
        filler.start()
    try:
        yield
    finally:
        for filler in fillers:
            filler.terminate()
            filler.join()
