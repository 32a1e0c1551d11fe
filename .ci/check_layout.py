"""Checks that includes go only runtime -> io -> task, that every source is in a build, and that
none uses what our toolchains get wrong."""

import re
from collections.abc import Iterator
from pathlib import Path

from checks import LAYERS, ROOT, finish, read_list

INCLUDE = re.compile(r'\s*#\s*include\s*[<"]([^>"]+)[>"]')
IO_DEPENDENCY = re.compile(r"liburing|openssl/|linux/io_uring")
SUITES = ("task", "io", "runtime", "stress", "tls")
UNRELIABLE = {
    r"\batomic_thread_fence\b": "ThreadSanitizer does not understand a fence",
    r"\bstd::(counting|binary)_semaphore\b": "the standard semaphores have lost wake-ups",
    r"\b(CHECK|REQUIRE)\w*\([^;{]*\bco_await\b": "an assertion may run its co_await twice",
}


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
    target = resolve(name, includer)
    if target is None or not target.is_relative_to(ROOT):
        return None
    target_layer, target_part = target.relative_to(ROOT).parts[:2]
    if target_layer not in LAYERS[: LAYERS.index(layer) + 1]:
        return f"{layer}/ may not include {target_layer}/"
    if target_part == "src" and (layer, part) != (target_layer, "src"):
        return f"that header is private to {target_layer}/src"
    return None


def include_failures(path: Path) -> Iterator[str]:
    for number, line in enumerate(path.read_text().splitlines(), 1):
        match = INCLUDE.match(line)
        if match and (reason := objection(path, match[1])):
            yield f"{path.relative_to(ROOT)}:{number}: {match[1]}: {reason}"


def unreliable_spellings(path: Path) -> Iterator[str]:
    text = path.read_text()
    for pattern, reason in UNRELIABLE.items():
        for match in re.finditer(pattern, text):
            number = text.count("\n", 0, match.start()) + 1
            yield f"{path.relative_to(ROOT)}:{number}: {reason}"


def unlisted_sources(folder: Path) -> Iterator[str]:
    listed = {folder / name for path in folder.glob("*sources.txt") for name in read_list(path)}
    for path in sorted(set(folder.rglob("*.cpp")) - listed):
        yield f"{path.relative_to(ROOT)}: missing from {folder.relative_to(ROOT)}/sources.txt"


def main() -> None:
    files = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.[chi]pp"))]
    failures = [failure for path in files for failure in include_failures(path)]
    tests = [path for suite in SUITES for path in sorted((ROOT / "tests" / suite).glob("*.[ch]pp"))]
    failures += [failure for path in files + tests for failure in unreliable_spellings(path)]
    for folder in [*LAYERS, *(f"tests/{suite}" for suite in SUITES)]:
        failures += unlisted_sources(ROOT / folder)
    finish(failures, f"{len(files) + len(tests)} files, and the source lists")


if __name__ == "__main__":
    main()
