"""Interleaving trials, so that a slow period of the machine affects all contenders equally."""

import random
import statistics
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from benchmarks.harness.awake import cores_kept_awake

K = TypeVar("K")
T = TypeVar("T")


@dataclass(frozen=True)
class Series:
    """One figure per round."""

    values: tuple[float, ...]

    @classmethod
    def of(cls, values: Iterable[float]) -> "Series":
        return cls(tuple(values))

    @property
    def median(self) -> float:
        return statistics.median(self.values)

    @property
    def quartiles(self) -> tuple[float, float]:
        if len(self.values) == 1:
            return self.median, self.median
        lower, _, upper = statistics.quantiles(self.values, method="inclusive")
        return lower, upper

    def __truediv__(self, other: "Series") -> "Series":
        """Return the ratio within each round, so that drift between rounds cancels out."""
        return Series.of(a / b for a, b in zip(self.values, other.values, strict=True))


def interleave(trials: Mapping[K, Callable[[], T]], rounds: int) -> dict[K, list[T]]:
    """Run every trial once per round, in a new order each time."""
    results: dict[K, list[T]] = {key: [] for key in trials}
    for _ in range(rounds):
        for key in random.sample(list(trials), len(trials)):
            results[key].append(trials[key]())
    return results


def median_times(batches: Mapping[K, Callable[[], list[float]]], rounds: int) -> dict[K, Series]:
    """The median time of each batch in each round, after one round of warming up."""
    with cores_kept_awake():
        results = interleave(batches, rounds + 1)
    return {key: Series.of(map(statistics.median, timings[1:])) for key, timings in results.items()}
