"""Runs the benchmarks in this folder, and prints each median with its spread and its target."""

import argparse
import dataclasses
import importlib
import json
import os
import platform
import statistics
import sys
import traceback
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from harness import Scene  # noqa: E402
from harness.bench import BENCHMARKS, Bench, Result  # noqa: E402


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def describe(result: Result, judged: bool) -> str:
    unit = "x" if result.against else f" {result.unit}"
    spread = f"({figure(min(result.samples))} to {figure(max(result.samples))})"
    bounds = (("at least", result.at_least), ("at most", result.at_most))
    target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    if target and judged:
        target += ": holds" if result.holds else ": FALLS SHORT"
    line = f"  {result.title:<60} {figure(result.median) + unit:>12}  {spread:<20} {target}".rstrip()
    if result.against:
        ours, baseline = (figure(statistics.median(side)) for side in (result.ours, result.baseline))
        line += f"\n      ours {ours} {result.unit}; {result.against} {baseline} {result.unit}"
    return line


def machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    model = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    return f"{os.cpu_count()} cores of {model}, Linux {platform.release()}, load {os.getloadavg()[0]:.1f}"


def run(name: str, options: argparse.Namespace, results: list[Result]) -> bool:
    """False if the benchmark broke."""
    def report(result: Result) -> None:
        results.append(result)
        print(describe(result, judged=not options.quick), flush=True)

    print(name, flush=True)
    scene = Scene()
    try:
        try:
            BENCHMARKS[name](Bench(scene, options.quick, options.rounds, report))
        except Exception:
            print(scene.describe(), file=sys.stderr)
            raise
        finally:
            scene.close()
    except Exception:
        traceback.print_exc()
        return False
    return True


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="run those whose name holds this")
    parser.add_argument("--list", action="store_true", help="only name the benchmarks")
    parser.add_argument("--quick", action="store_true", help="one round at small sizes, to check that they run")
    parser.add_argument("--rounds", type=int, metavar="N", help="rounds for each figure")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write every sample here")
    return parser.parse_intermixed_args()


def main() -> int:
    options = parse_options()
    for path in sorted(HERE.glob("*_bench.py")):
        importlib.import_module(path.stem)
    for wanted in options.names:
        if not any(wanted in name for name in BENCHMARKS):
            print(f"scripts/bench: no benchmark is named like '{wanted}'; see --list", file=sys.stderr)
            return 2
    names = [name for name in BENCHMARKS if not options.names or any(wanted in name for wanted in options.names)]
    if options.list:
        print("\n".join(names))
        return 0
    print(machine())
    results: list[Result] = []
    failed = sum(not run(name, options, results) for name in names)
    if options.json:
        rows = [{**dataclasses.asdict(result), "median": result.median, "holds": result.holds} for result in results]
        options.json.write_text(json.dumps({"machine": machine(), "results": rows}, indent=1))
    if not options.quick:
        print(f"{sum(not result.holds for result in results)} of {len(results)} figures fall short of their targets")
    print(f"benchmarks: {len(names) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
