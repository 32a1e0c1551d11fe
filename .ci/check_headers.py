"""Checks that each public header compiles alone, and is quiet under a user's warnings."""

import tempfile
from pathlib import Path

from checks import INCLUDE_FLAGS, LAYERS, ROOT, failure_of, finish, in_parallel, read_list

FLAGS = ["-std=c++20", "-fsyntax-only", "-Werror", *read_list(ROOT / "cmake/warnings.txt")]
UMBRELLAS = ("cofuture.hpp", "tls.hpp")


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
        if path.parent.name != "detail"
    ]
    jobs = [("g++", layer, header) for layer, header in headers]
    # Clang's warnings differ, and the umbrella headers show it everything.
    jobs += [("clang++-19", "runtime", Path("cofuture", name)) for name in UMBRELLAS]
    finish(in_parallel(check, jobs), f"{len(headers)} headers")


if __name__ == "__main__":
    main()
