"""Checks that each public header compiles alone, and is quiet under a user's warnings."""

import tempfile
from pathlib import Path

from checks import LAYERS, ROOT, VISIBLE, failure_of, finish, in_parallel
from checks import public_headers, read_list

FLAGS = ["-std=c++20", "-fsyntax-only", "-Werror", *read_list(ROOT / "cmake/warnings.txt")]
UMBRELLAS = {"runtime": "cofuture.hpp", "io": "tls.hpp", "http": "http.hpp"}


def check(job: tuple[str, str, Path]) -> str:
    compiler, layer, header = job
    with tempfile.NamedTemporaryFile("w", suffix=".cpp") as source:
        # Twice, to prove its guard.
        source.write(f"#include <{header}>\n" * 2)
        source.flush()
        visible = [f"-I{ROOT / below / 'include'}" for below in VISIBLE[layer]]
        return failure_of([compiler, *FLAGS, *visible, source.name])


def main() -> None:
    headers = [
        (layer, path.relative_to(ROOT / layer / "include"))
        for layer in LAYERS
        for path in public_headers([layer])
    ]
    jobs = [("g++", layer, header) for layer, header in headers]
    # Clang's warnings differ, and the umbrella headers show it everything.
    jobs += [("clang++-19", layer, Path("cofuture", name)) for layer, name in UMBRELLAS.items()]
    finish(in_parallel(check, jobs), f"{len(headers)} headers")


if __name__ == "__main__":
    main()
