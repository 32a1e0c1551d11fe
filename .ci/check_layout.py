"""Checks the rules of CONTRIBUTING.md that need no compiler: what may include what, where sources
belong, how long files are, which constructs are banned, and that links and examples exist."""

import re
import subprocess
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from checks import LAYERS, ROOT, VISIBLE, finish, matching, position, public_headers, read_list
from markdown_links import broken_links
from public_types import types_without_example

INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)[>"]')
IO_DEPENDENCY = re.compile(r"liburing|openssl/|linux/io_uring")
ASIO_LIBRARY = ROOT / "runtime/include/cofuture/asio/detail/library.hpp"
SUITES = ("task", "io", "runtime", "stress", "tls", "http", "asio", "sim")
UNRELIABLE = {
    r"\batomic_thread_fence\b": "ThreadSanitizer does not understand a fence",
    r"\bstd::(counting|binary)_semaphore\b": "the standard semaphores have lost wake-ups",
    r"\b(CHECK|REQUIRE)\w*\([^;{]*\bco_await\b": "an assertion may run its co_await twice",
}
MAX_LINES = 450
# These may be longer: programs write the first two, and gdb can load only a single file.
LONG_FILES = (".svg", ".tsv", "-gdb.py")

# The layers inside task/. Each is a folder of both TASK_ROOTS, and has a height.
TASK_ROOTS = (ROOT / "task/include/cofuture/task/detail", ROOT / "task/src")
TASK_LAYERS = {
    "base": 0,
    "memory": 1,
    "sched": 2,
    "wait": 3,
    "coro": 4,
    "future": 5,
    "sync": 5,
    "combinators": 6,
}


def project_files() -> list[Path]:
    """The files that git has or would add, except those deleted from the working tree."""

    def listed(*flags: str) -> set[Path]:
        names = subprocess.check_output(["git", "ls-files", "-z", *flags], cwd=ROOT, text=True)
        return {ROOT / name for name in names.split("\0") if name}

    return sorted(listed("--cached", "--others", "--exclude-standard") - listed("--deleted"))


def includes_of(path: Path) -> Iterator[tuple[int, str]]:
    """The line number and the name of each #include."""
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if match := INCLUDE.match(line):
            yield number, match[1]


def resolve(name: str, includer: Path) -> Path | None:
    """The file of ours that an #include names, by any route, allowed or not."""
    own = ROOT / includer.relative_to(ROOT).parts[0]
    folders = [includer.parent, own / "src", ROOT]
    folders += [ROOT / layer / part for part in ("include", "src") for layer in LAYERS]
    return next(((f / name).resolve() for f in folders if (f / name).is_file()), None)


def objection(includer: Path, name: str) -> str | None:
    """Why this file may not include that name, if it may not."""
    layer, part = includer.relative_to(ROOT).parts[:2]
    if IO_DEPENDENCY.match(name) and (layer, part) != ("io", "src"):
        return "only io/src may include liburing or OpenSSL"
    if name.startswith("boost/") and (layer, part) != ("http", "src") and includer != ASIO_LIBRARY:
        return f"only http/src and {ASIO_LIBRARY.relative_to(ROOT)} may include Boost"
    target = resolve(name, includer)
    if target is None or not target.is_relative_to(ROOT):
        return None
    target_layer, target_part = target.relative_to(ROOT).parts[:2]
    if target_layer not in VISIBLE[layer]:
        return f"{layer}/ may not include {target_layer}/"
    if target_part == "src" and (layer, part) != (target_layer, "src"):
        return f"that header is private to {target_layer}/src"
    return None


def include_failures(path: Path) -> Iterator[str]:
    for number, name in includes_of(path):
        if reason := objection(path, name):
            yield f"{path.relative_to(ROOT)}:{number}: {name}: {reason}"


def task_layer_of(path: Path) -> str | None:
    """The first part of a path below task's detail/ or src/. A public header has none."""
    roots = (root for root in TASK_ROOTS if path.is_relative_to(root))
    return next((path.relative_to(root).parts[0] for root in roots), None)


def task_layers_reached(name: str, includer: Path, seen: set[Path]) -> Iterator[tuple[str, str]]:
    """Each layer of task/ that an #include reaches, directly or through public headers, and the
    route to it."""
    target = resolve(name, includer)
    if target is None or target in seen:
        return
    seen.add(target)
    if layer := task_layer_of(target):
        yield layer, name
        return
    for _, next_name in includes_of(target):
        for layer, route in task_layers_reached(next_name, target, seen):
            yield layer, f"{name} -> {route}"


def task_layer_failures(path: Path) -> Iterator[str]:
    """A header may not reach a higher layer, but a .cpp may. No file may reach another layer of
    the same height."""
    own = task_layer_of(path)
    if own is None:
        return
    if own not in TASK_LAYERS:
        yield f"{path.relative_to(ROOT)}: belongs in one of these folders: {' '.join(TASK_LAYERS)}"
        return
    above = {layer for layer, height in TASK_LAYERS.items() if height > TASK_LAYERS[own]}
    beside = {layer for layer, height in TASK_LAYERS.items() if height == TASK_LAYERS[own]} - {own}
    forbidden = beside if path.suffix == ".cpp" else beside | above
    for number, name in includes_of(path):
        for layer, route in task_layers_reached(name, path, set()):
            if layer in forbidden:
                yield f"{path.relative_to(ROOT)}:{number}: {route}: {own}/ may not include {layer}/"


def unreliable_spellings(path: Path) -> Iterator[str]:
    text = path.read_text()
    for pattern, reason in UNRELIABLE.items():
        for match in re.finditer(pattern, text):
            yield f"{position(path, text, match.start())}: {reason}"


def source_list_failures(folder: Path) -> Iterator[str]:
    """The folder's sources.txt must name each .cpp file in the folder, and no missing file."""
    name = folder.relative_to(ROOT)
    lists = matching(f"{name}/*sources.txt")
    listed = {(folder / source).resolve() for path in lists for source in read_list(path)}
    present = set(folder.rglob("*.cpp"))
    for path in sorted(present - listed):
        yield f"{path.relative_to(ROOT)}: missing from {name}/sources.txt"
    for path in sorted(path for path in listed if not path.is_file()):
        yield f"{path.relative_to(ROOT)}: listed in {name}/sources.txt, but there is no such file"


def length_failures(path: Path) -> Iterator[str]:
    lines = len(path.read_bytes().splitlines())
    if lines > MAX_LINES and not path.name.endswith(LONG_FILES):
        yield f"{path.relative_to(ROOT)}: has {lines} lines, and the limit is {MAX_LINES}"


def main() -> None:
    """Runs each check on the files that it applies to."""
    everything = project_files()
    suites = [f"tests/{suite}" for suite in SUITES]
    library = [path for layer in LAYERS for path in matching(f"{layer}/**/*.[chi]pp")]
    tests = [path for suite in suites for path in matching(f"{suite}/**/*.[ch]pp")]
    checks: list[tuple[Callable[[Path], Iterable[str]], list[Path]]] = [
        (include_failures, library),
        (task_layer_failures, library),
        (unreliable_spellings, library + tests),
        (source_list_failures, [ROOT / folder for folder in [*LAYERS, *suites]]),
        (length_failures, everything),
        (broken_links, [path for path in everything if path.suffix == ".md"]),
        (types_without_example, public_headers()),
    ]
    failures = [failure for check, paths in checks for path in paths for failure in check(path)]
    finish(failures, f"{len(everything)} files")


if __name__ == "__main__":
    main()
