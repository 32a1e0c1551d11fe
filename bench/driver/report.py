"""Results as text for the terminal, and as Markdown for docs/performance.md."""

from __future__ import annotations

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import median

from .model import OURS, Metric
from .process import CPUS
from .rounds import Result

PAGE_WIDTH = 100


def number(value: float) -> str:
    """Three significant digits, or all of the whole part."""
    decimals = 0 if value >= 100 or value == 0 else 1 if value >= 10 else 2
    return f"{value:,.{decimals}f}"


def machine(versions: Iterable[str]) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    system = os.uname()
    kernel = system.release.partition("-")[0]
    hardware = f"{len(CPUS)} CPUs ({model[1] if model else system.machine}), Linux {kernel}"
    return "; ".join([hardware, *versions])


def _verdict(result: Result) -> str:
    bound = result.workload.bound
    if bound is None:
        return ""
    scale = f"× {bound.peer}" if bound.peer else result.workload.metrics[0].unit
    outcome = {True: "holds", False: "MISSED", None: "not judged"}[result.holds()]
    return f"at most {bound.limit} {scale}: {outcome}"


def _ratio(result: Result, side: str, metric: Metric) -> str:
    ratio = None if side == result.ours else result.ratio(side, metric)
    return "" if ratio is None else f"{ratio:.2f} ×"


def text(result: Result, judge: bool) -> Iterator[str]:
    """For each side and metric: the median, the range over the rounds, and ours over that side."""
    yield f"{result.workload.name}: {result.workload.title}"
    for metric in result.workload.metrics:
        for side in result.samples:
            values = result.values(side, metric)
            figure = f"{number(median(values)):>9} {metric.unit}"
            spread = f"({number(min(values))} to {number(max(values))})"
            label = f"{side} {metric.label}"
            yield f"  {label:<42}{figure:<22}{spread:<24}{_ratio(result, side, metric)}".rstrip()
    for side, reason in result.skipped.items():
        yield f"  {side} skipped: {reason}"
    for side, reason in result.failed.items():
        yield f"  {side} FAILED: {reason}"
    if judge and (verdict := _verdict(result)):
        yield f"  {verdict}"


def summary(results: Sequence[Result]) -> Iterator[str]:
    for result in results:
        if bound := result.workload.bound:
            metric = result.workload.metrics[0]
            ours = result.values(result.ours, metric)
            figure = f"{number(median(ours))} {metric.unit}" if ours else ""
            ratio = _ratio(result, bound.peer, metric) if bound.peer else ""
            yield f"{result.workload.name:<18}{figure:>12}{ratio:>9}  {_verdict(result)}"


def _comparison(result: Result, side: str, metric: Metric) -> str:
    """The ratio in brackets, and a word where a peer does better."""
    ratio = result.ratio(side, metric)
    if ratio is None:
        return ""
    beaten = round(ratio, 2) < 1 if metric.more_is_better else round(ratio, 2) > 1
    is_peer = result.ours == OURS and not side.startswith(OURS)
    return f" ({ratio:.2f} ×{', **ahead**' if beaten and is_peer else ''})"


def _markdown_rows(result: Result) -> Iterator[str]:
    workload = result.workload
    for metric in (metric for metric in workload.metrics if metric.published):
        figures = {
            side: f"{number(median(result.values(side, metric)))} {metric.unit}".rstrip()
            for side in result.samples
        }
        ours = figures.pop(result.ours)
        if result.ours != OURS:
            ours = f"{result.ours}: {ours}"
        others = [
            f"{side}: {figure}{_comparison(result, side, metric)}"
            for side, figure in figures.items()
        ]
        title = workload.title if metric == workload.metrics[0] else ""
        yield f"| {title} | {metric.label} | {ours} | {'<br>'.join(others)} |"


def markdown(groups: Mapping[str, Sequence[Result]], setting: str) -> Iterator[str]:
    """One compiler's table. It is for users, so it has the ratios and no bounds."""
    yield textwrap.fill(f"Measured on {setting}.", PAGE_WIDTH, break_on_hyphens=False)
    yield "\n| Workload | Measure | cofuture | Beside it (ratio) |"
    yield "|---|---|---|---|"
    for group, results in groups.items():
        measured = [result for result in results if result.ours in result.samples]
        if measured:
            yield f"| **{group.capitalize()}** | | | |"
        for result in measured:
            yield from _markdown_rows(result)
