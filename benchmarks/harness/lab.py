"""What the experiments of one run share."""

from contextlib import ExitStack
from functools import cached_property

from benchmarks.contenders.roster import EVERYONE, OURS_WITH_EVERY_FEATURE
from benchmarks.harness.effort import Effort
from benchmarks.harness.workers import Worker, installed_workers


class Lab(ExitStack):
    def __init__(self, effort: Effort) -> None:
        super().__init__()
        self.effort = effort

    @cached_property
    def everyone(self) -> list[Worker]:
        """A worker for each contender. They are slow to install, so they stay for the run."""
        return self.enter_context(installed_workers(*EVERYONE))

    @cached_property
    def every_feature(self) -> Worker:
        return self.enter_context(installed_workers(OURS_WITH_EVERY_FEATURE))[0]
