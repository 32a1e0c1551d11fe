"""Builds cofuture and its peers at -O2, runs them in turn, and prints medians and ratios.

A ratio is our figure over the other side's. A peer that is not installed is skipped.
Use an otherwise idle machine, and compare only figures from one run.
"""

from __future__ import annotations

import argparse
import shutil
import signal
import sys
import time
from collections.abc import Iterable
from fnmatch import fnmatch
from math import ceil
from pathlib import Path

from . import chart, report
from .model import Command, Failure, Unavailable, Workload
from .process import CPUS, raise_descriptor_limit
from .programs import DEBIAN_CRATES, ROOT, Programs
from .rounds import Result, run_rounds
from .workloads import Catalogue

Groups = dict[str, list[Workload]]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__)
    add = parser.add_argument
    add("filters", nargs="*", metavar="NAME", help="a workload or a group; wildcards work")
    add("--list", action="store_true", help="name the groups and workloads, and stop")
    add("--bounded", action="store_true", help="only the workloads that have a bound")
    add("--rounds", type=_positive, default=5, help="samples of each side (default: 5)")
    add("--compiler", default="g++", help="for cofuture and the C++ peers (default: g++)")
    add("--build-dir", type=Path, default=ROOT / "build" / "bench", help="default: build/bench")
    add("--crates", type=Path, default=DEBIAN_CRATES, help="a folder with Tokio's crates, unpacked")
    add("--jobs", type=_positive, default=len(CPUS), help="compilers to run at once")
    add("--smoke", action="store_true", help="only check that it all runs: -O0, tiny, one round")
    add("--check", action="store_true", help="fail unless every bound is seen to hold")
    add("--markdown", type=Path, metavar="FILE", help="update the compiler's tables in FILE")
    add("--chart", type=Path, metavar="FILE", help="draw the bounded workloads as SVG")
    return parser


def _select(groups: Groups, filters: list[str], bounded: bool) -> Groups:
    return {
        group: [
            workload
            for workload in workloads
            if any(fnmatch(name, wanted) for name in (group, workload.name) for wanted in filters)
            and (workload.bound or not bounded)
        ]
        for group, workloads in groups.items()
    }


def _provide(programs: Programs, groups: Groups) -> tuple[dict[str, Command], dict[str, Exception]]:
    """Builds everything before anything is timed. Returns the commands, and why some are absent."""
    sides = (side for group in groups.values() for workload in group for side in workload.sides)
    commands: dict[str, Command] = {}
    absent: dict[str, Exception] = {}
    for name in dict.fromkeys(name for side in sides for name in side.needs):
        print(f"preparing {name}", flush=True)
        try:
            commands[name] = programs.provide(name)
        except Unavailable as reason:
            absent[name] = reason
        except Failure as failure:
            print(f"error: {failure}", file=sys.stderr)
            absent[name] = Failure(f"{name} did not build")
    return commands, absent


def _write(path: Path, lines: Iterable[str]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")


def _update(path: Path, name: str, lines: Iterable[str]) -> None:
    """Replaces the part of a page between two marks, or appends it, and keeps the rest."""
    begin, end = f"<!-- figures for {name} -->", f"<!-- end of figures for {name} -->"
    page = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    if begin in page and end in page:
        page[page.index(begin) + 1 : page.index(end)] = [*lines, ""]
    else:
        page += [begin, *lines, "", end]
    _write(path, page)


def _measure(options: argparse.Namespace, groups: Groups) -> int:
    build_dir, crates = options.build_dir.resolve(), options.crates.resolve()
    programs = Programs(build_dir, options.compiler, options.jobs, options.smoke, crates)
    commands, absent = _provide(programs, groups)
    versions = filter(None, map(programs.version, commands))
    setting = report.machine([programs.compiler_version(), *versions])
    print(setting)

    raise_descriptor_limit()
    start = time.monotonic()
    by_group: dict[str, list[Result]] = {group: [] for group in groups}
    for group, workloads in groups.items():
        for workload in workloads:
            rounds = 1 if options.smoke else ceil(options.rounds * workload.effort)
            result = run_rounds(workload, rounds, commands, absent)
            by_group[group].append(result)
            print("", *report.text(result, judge=not options.smoke), sep="\n", flush=True)

    results = [result for group_results in by_group.values() for result in group_results]
    if not options.smoke:
        print("", *report.summary(results), sep="\n")
    if options.markdown:
        compiler = Path(options.compiler).name
        _update(options.markdown, compiler, report.markdown(by_group, setting))
    if options.chart:
        _write(options.chart, chart.svg(results))

    ran = sum(result.ours in result.samples for result in results)
    failed = [result.workload.name for result in results if result.failed]
    print(f"\nmeasured {ran} of {len(results)} workloads in {time.monotonic() - start:.0f} s")
    if failed:
        print(f"FAILED: {', '.join(failed)}")
    unmet = any(result.workload.bound and not result.holds() for result in results)
    return 1 if failed or (options.check and unmet) else 0


def main() -> int:
    parser = _parser()
    options = parser.parse_args()
    catalogue = Catalogue(options.smoke).groups()
    for wanted in options.filters:
        if not any(_select(catalogue, [wanted], options.bounded).values()):
            parser.error(f"no workload or group matches {wanted!r}; see --list")
    if options.smoke and (options.check or options.markdown or options.chart):
        parser.error("the figures of a --smoke run are not fit to check or to publish")
    groups = _select(catalogue, options.filters or ["*"], options.bounded)

    if options.list:
        for group, workloads in groups.items():
            for workload in workloads:
                print(f"{group:<14}{workload.name:<24}{workload.title}")
        return 0
    if shutil.which(options.compiler) is None:
        parser.error(f"the compiler {options.compiler!r} is not installed")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Unwinding ends the servers.
    try:
        return _measure(options, groups)
    except Failure as failure:
        print(f"error: {failure}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
