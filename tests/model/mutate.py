"""Weakens each memory ordering in the modelled files in turn, and reports which model catches it.

Usage: mutate.py MODELS_PROGRAM [--thorough] [FILE...]

It fails on a mutant that no model catches, unless survivors.txt lists it with a reason, and on an
entry there that is caught or gone. A listed mutant gets only the quick random runs; --thorough
gives it the whole search too.
"""

import argparse
import os
import re
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
LAYERS = ("task", "io", "runtime")
ORDER = re.compile(r"(?<=[( ])(?:detail::)?(acquire|release|acq_rel|seq_cst)(?=[,)])")
OPERATION = re.compile(r"[.>](load|store|exchange|fetch_\w+|compare_exchange_\w+)\(")
LONGEST_SEARCH = 900  # Seconds.


@dataclass(frozen=True)
class Mutant:
    file: str
    line: int
    column: int
    order: str
    weaker: str
    key: str  # How survivors.txt names it: by its text, which outlasts its line number.

    @property
    def site(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"


def weaker_orders(order: str, code_before: str) -> list[str]:
    """The orders one step weaker, for the operation that `code_before` ends in."""
    if order == "acq_rel":
        return ["acquire", "release"]
    if order == "seq_cst":
        operation = OPERATION.findall(code_before)[-1]
        return [{"load": "acquire", "store": "release"}.get(operation, "acq_rel")]
    return ["relaxed"]


def mutants_in(file: str) -> Iterator[Mutant]:
    code_so_far = ""
    seen: Counter[str] = Counter()
    for number, text in enumerate((ROOT / file).read_text().splitlines(), 1):
        code = text.partition("//")[0]
        for match in ORDER.finditer(code):
            before, after = code[: match.start()], code[match.end() :]
            for weaker in weaker_orders(match[1], code_so_far + before):
                key = f"{Path(file).name}: {f'{before}[{match[1]} -> {weaker}]{after}'.strip()}"
                seen[key] += 1
                key += f" (occurrence {seen[key]})" if seen[key] > 1 else ""
                yield Mutant(file, number, match.start() + 1, match[1], weaker, key)
        code_so_far += code


def read_survivors() -> set[str]:
    """Each paragraph is a comment that gives a reason, and the entries that it covers."""
    entries: set[str] = set()
    for paragraph in (HERE / "survivors.txt").read_text().strip().split("\n\n"):
        if not paragraph.startswith("#"):
            sys.exit(f"error: survivors.txt gives no reason for:\n{paragraph}")
        entries |= {line for line in paragraph.splitlines() if not line.startswith("#")}
    return entries


class Models:
    """The program, and which of its models use each ordering."""

    def __init__(self, program: str) -> None:
        self.program = program
        self.reaching: dict[str, list[str]] = defaultdict(list)
        baseline = self.run("--quick", "--reached")
        if baseline.returncode != 0:
            sys.exit(f"{baseline.stdout}error: a model fails with nothing weakened")
        for model, site in re.findall(r"^reached (\S+) (\S+)$", baseline.stdout, re.MULTILINE):
            if site.startswith(LAYERS):
                self.reaching[site].append(model)

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [self.program, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=LONGEST_SEARCH)

    def files(self) -> list[str]:
        return sorted({site.partition(":")[0] for site in self.reaching})

    def catcher(self, mutant: Mutant, whole_search: bool) -> str | None:
        """The first model to fail, and how."""
        models = self.reaching.get(mutant.site)
        if not models:
            return None
        depths: list[list[str]] = [["--quick"], []] if whole_search else [["--quick"]]
        for depth in depths:
            result = self.run(*depth, f"--weaken={mutant.site}={mutant.weaker}", *models)
            failure = re.search(r"^(\w+) FAILED: (?:USER ASSERT FAILED )?(.*)", result.stdout, re.M)
            if failure:
                return f"{failure[1]} {failure[2]}"
            if result.returncode != 0:
                sys.exit(f"{result.stderr}error: the models crashed with {mutant.key}")
        return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program")
    parser.add_argument("--thorough", action="store_true")
    parser.add_argument("files", nargs="*", help="default: each whose atomics some model uses")
    options = parser.parse_intermixed_args()

    models = Models(options.program)
    listed = read_survivors()
    mutants = [mutant for file in options.files or models.files() for mutant in mutants_in(file)]
    errors = []
    if not options.files:
        gone = listed - {mutant.key for mutant in mutants}
        errors += [f"listed, but not in the code: {key}" for key in gone]
        unseen = models.reaching.keys() - {mutant.site for mutant in mutants}
        errors += [f"this script does not recognise the ordering at {site}" for site in unseen]

    def try_to_catch(mutant: Mutant) -> str | None:
        return models.catcher(mutant, options.thorough or mutant.key not in listed)

    caught = 0
    jobs = int(os.environ.get("COFUTURE_JOBS", len(os.sched_getaffinity(0))))
    with ThreadPoolExecutor(jobs) as pool:
        for mutant, catcher in zip(mutants, pool.map(try_to_catch, mutants)):
            caught += catcher is not None
            verdict = catcher or ("SURVIVES" if mutant.site in models.reaching else "IS NEVER USED")
            if mutant.key in listed:
                verdict += ", listed"
            if (catcher is None) != (mutant.key in listed):
                problem = "listed, but caught" if catcher else "not caught, and not listed"
                errors.append(f"{problem}: {mutant.key}")
            change = f"{mutant.order} -> {mutant.weaker}"
            print(f"{Path(mutant.site).name:28} {change:19} {verdict}", flush=True)

    print(f"The models catch {caught} of {len(mutants)} mutants.")
    if errors:
        sys.exit("\n".join(f"error: {error}" for error in errors))


if __name__ == "__main__":
    main()
