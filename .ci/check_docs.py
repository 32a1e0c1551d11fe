"""Compiles every ```cpp block of the manual. Usage: check_docs.py BUILD_FOLDER [PAGE...]

A block with main() is a whole program: it is built as it stands and run, and must succeed.
Any other block is top-level code. It gets <cofuture/cofuture.hpp>, the common standard headers and
the chrono literals, and sees no other block.
"""

import os
import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from checks import INCLUDE_FLAGS, ROOT, failure_of, finish, in_parallel

BLOCK = re.compile(r"^[ \t]*```(?:cpp|c\+\+)[ \t]*\n(.*?)^[ \t]*```", re.MULTILINE | re.DOTALL)
MAIN = re.compile(r"^\s*int main\(", re.MULTILINE)
INCLUDE = re.compile(r"^[ \t]*#include.*$", re.MULTILINE)
HEADERS = """cofuture/cofuture.hpp algorithm array atomic chrono cstddef cstdint cstdio functional
    future iostream map memory mutex optional span stdexcept stop_token string string_view
    system_error thread tuple utility variant vector""".split()
# A fragment may name a value only to show its type.
COMPILE = [os.environ.get("CXX", "c++"), "-std=c++20", "-Wall", "-Wextra", "-Werror"]
COMPILE += ["-Wno-unused", "-Wno-unused-parameter", *INCLUDE_FLAGS]
# After a #line, GCC takes the code for a header, and objects to a lambda in a coroutine's frame.
COMPILE += ["-Wno-subobject-linkage", "-Wno-unknown-warning-option"]
RUN_SECONDS = 30


@dataclass(frozen=True)
class Unit:
    """A translation unit made from a page."""

    origin: str
    code: str
    is_program: bool


def blocks_of(page: Path) -> list[tuple[int, str]]:
    """Each block's first line number and its code."""
    text = page.read_text()
    return [(text.count("\n", 0, block.start(1)) + 1, block[1]) for block in BLOCK.finditer(text)]


def units_of(page: Path) -> list[Unit]:
    """One unit for each program, and one for all the fragments: headers are the cost."""
    units: list[Unit] = []
    includes = [f"#include <{header}>" for header in HEADERS]
    fragments: list[str] = []
    for line, code in blocks_of(page):
        position = f'#line {line} "{page}"\n'
        if MAIN.search(code):
            units.append(Unit(f"{page}:{line}", position + code, is_program=True))
        else:
            includes += INCLUDE.findall(code)
            fragments.append(f"namespace line_{line} {{\n{position}{INCLUDE.sub('', code)}}}")
    if fragments:
        lines = [*includes, "using namespace std::chrono_literals;", *fragments, ""]
        units.append(Unit(str(page), "\n".join(lines), is_program=False))
    return units


def link_flags(build: Path) -> list[str]:
    flags = ["-lcofuture_runtime", "-lcofuture_io", "-lcofuture_task", "-luring", "-pthread"]
    if (build / "libcofuture_tls.a").exists():
        flags = ["-lcofuture_tls", *flags, "-lssl", "-lcrypto"]
    return [f"-L{build}", *flags]


def check(unit: Unit, build: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "snippet.cpp"), Path(folder, "snippet")
        source.write_text(unit.code)
        if unit.is_program:
            failure = failure_of([*COMPILE, source, "-o", program, *link_flags(build)])
            failure = failure or failure_of([program], timeout=RUN_SECONDS)
        else:
            failure = failure_of([*COMPILE, "-fsyntax-only", source])
    return failure and f"{unit.origin}:\n{failure}"


def main() -> None:
    build = Path(sys.argv[1])
    pages = [Path(name) for name in sys.argv[2:]]
    pages = pages or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    units = [unit for page in pages for unit in units_of(page)]
    blocks = sum(len(blocks_of(page)) for page in pages)
    failures = in_parallel(lambda unit: check(unit, build), units)
    finish(failures, f"{blocks} blocks on {len(pages)} pages")


if __name__ == "__main__":
    main()
