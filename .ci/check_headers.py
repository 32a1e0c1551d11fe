"""Checks that each installed header compiles alone, and is quiet under a user's warnings."""

import tempfile
from pathlib import Path

from checks import INCLUDE_FLAGS, LAYERS, ROOT, failure_of, finish, in_parallel, read_list

FLAGS = ["-std=c++20", "-fsyntax-only", "-Werror", *read_list(ROOT / "cmake/warnings.txt")]


def check(job: tuple[str, str, Path]) -> str:
    compiler, layer, header = job
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as source:
        # Twice, to prove its guard.
        source.write(f"#include <{header}>\n" * 2)
        source.flush()
        visible = INCLUDE_FLAGS[: LAYERS.index(layer) + 1]
        return failure_of([compiler, *FLAGS, *visible, source.name])


def main() -> None:
    headers = [
        (layer, path.relative_to(ROOT / layer / "include"))
        for layer in LAYERS
        for path in sorted((ROOT / layer / "include").rglob("*.hpp"))
    ]
    jobs = [("g++", layer, header) for layer, header in headers]
    # Clang's warnings differ, and the umbrella headers show it everything.
    jobs += [("clang++-19", layer, header) for layer, header in headers if len(header.parts) == 2]
    finish(in_parallel(check, jobs), f"{len(headers)} headers")


if __name__ == "__main__":
    main()
