"""Benchmarks: each figure is taken beside its baseline, in interleaved rounds, and given as a ratio.

A benchmark is a function marked @benchmark in a file tests/bench/*_bench.py.
"""

import math
import statistics
from dataclasses import dataclass, field
from typing import Callable, TypeVar

from .scene import Scene

Value = TypeVar("Value")
Measurement = Callable[[], float]


@dataclass
class Result:
    """`samples` has a ratio for each round, or the figure itself where there is no baseline."""

    title: str
    unit: str
    at_least: float | None
    at_most: float | None
    against: str | None = None
    samples: list[float] = field(default_factory=list)
    ours: list[float] = field(default_factory=list)
    baseline: list[float] = field(default_factory=list)

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def holds(self) -> bool:
        high_enough = self.at_least is None or self.median >= self.at_least
        return high_enough and (self.at_most is None or self.median <= self.at_most)


class Bench:
    """What a benchmark is handed. With `quick` set it should only show that it runs."""

    def __init__(self, scene: Scene, quick: bool, rounds: int | None, report: Callable[[Result], None]) -> None:
        self.quick = quick
        self.scene = scene
        self.lab = scene.lab
        self.local = scene.runner()
        self._rounds = 1 if quick else rounds
        self._report = report

    def pick(self, full: Value, quick: Value) -> Value:
        return quick if self.quick else full

    def compare(
        self, title: str, ours: Measurement, baseline: Measurement, against: str = "baseline", unit: str = "",
        at_least: float | None = None, at_most: float | None = None, inverse: bool = False, rounds: int = 5,
    ) -> Result:
        """Ours over the baseline, or with `inverse` the baseline over ours."""
        result = Result(title, unit, at_least, at_most, against)
        sides = [(ours, result.ours), (baseline, result.baseline)]
        for _ in range(self._rounds or rounds):
            for take, figures in sides:
                figures.append(take())
            sides.reverse()  # Neither side always runs on a machine that the other has warmed.
            above, below = (result.ours[-1], result.baseline[-1])[::-1 if inverse else 1]
            assert above or below, f"{title}: both sides measured nothing"
            result.samples.append(above / below if below else math.inf)
        self._report(result)
        return result

    def measure(
        self, title: str, take: Measurement, unit: str = "",
        at_least: float | None = None, at_most: float | None = None, rounds: int = 5,
    ) -> Result:
        """A figure that needs no baseline."""
        result = Result(title, unit, at_least, at_most)
        result.samples = [take() for _ in range(self._rounds or rounds)]
        self._report(result)
        return result


Benchmark = Callable[[Bench], None]

BENCHMARKS: dict[str, Benchmark] = {}


def benchmark(function: Benchmark) -> Benchmark:
    """Registers the function as FILE/FUNCTION."""
    BENCHMARKS[f"{function.__module__.removesuffix('_bench')}/{function.__name__}"] = function
    return function
