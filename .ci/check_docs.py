"""Compiles every ```cpp block of the manual and of the public headers' comments.

Usage: check_docs.py BUILD_FOLDER [PAGE_OR_HEADER...]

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

from checks import INCLUDE_FLAGS, ROOT, failure_of, finish, in_parallel, matching, public_headers

BLOCK = re.compile(r"^[ \t]*```(?:cpp|c\+\+)[ \t]*\n(.*?)^[ \t]*```", re.MULTILINE | re.DOTALL)
DOC_COMMENT = re.compile(r"^[ \t]*/// ?", re.MULTILINE)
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
LIBRARIES = [f"-lcofuture_{part}" for part in ("http", "tls", "runtime", "io", "task")]
LIBRARIES += ["-luring", "-lssl", "-lcrypto", "-pthread"]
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
    if page.suffix == ".hpp":
        text = DOC_COMMENT.sub("", text)
    return [(text.count("\n", 0, block.start(1)) + 1, block[1]) for block in BLOCK.finditer(text)]


def units_of(origin: str, pages: list[Path]) -> list[Unit]:
    """One unit for each program, and one for all the fragments: headers are the cost."""
    units: list[Unit] = []
    includes = [f"#include <{header}>" for header in HEADERS]
    fragments: list[str] = []
    for page in pages:
        for line, code in blocks_of(page):
            position = f'#line {line} "{page}"\n'
            if MAIN.search(code):
                units.append(Unit(f"{page}:{line}", position + code, is_program=True))
            else:
                includes += INCLUDE.findall(code)
                code = position + INCLUDE.sub("", code)
                fragments.append(f"namespace block_{len(fragments)} {{\n{code}}}")
    if fragments:
        lines = [*includes, "using namespace std::chrono_literals;", *fragments, ""]
        units.append(Unit(origin, "\n".join(lines), is_program=False))
    return units


def check(unit: Unit, build: Path) -> str:
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(folder, "snippet.cpp"), Path(folder, "snippet")
        source.write_text(unit.code)
        if unit.is_program:
            failure = failure_of([*COMPILE, source, "-o", program, f"-L{build}", *LIBRARIES])
            failure = failure or failure_of([program], timeout=RUN_SECONDS)
        else:
            failure = failure_of([*COMPILE, "-fsyntax-only", source])
    return failure and f"{unit.origin}:\n{failure}"


def main() -> None:
    build = Path(sys.argv[1])
    pages = [Path(name) for name in sys.argv[2:]]
    pages = pages or [ROOT / "README.md", *matching("docs/*.md"), *public_headers()]
    headers = [page for page in pages if page.suffix == ".hpp"]
    units = units_of("the headers' examples", headers)
    units += [unit for page in pages if page not in headers for unit in units_of(str(page), [page])]
    blocks = sum(len(blocks_of(page)) for page in pages)
    failures = in_parallel(lambda unit: check(unit, build), units)
    finish(failures, f"{blocks} blocks on {len(pages)} pages and headers")


if __name__ == "__main__":
    main()
