"""Runs clang-tidy on all the code that CMake builds. Usage: check_tidy.py BUILD_FOLDER [FILE...]

The libraries and the tests are checked in the translation units that CMake joins them into. For a
file that is in none by itself, clang-tidy borrows a neighbour's flags.
"""

import json
import re
import sys
from pathlib import Path

from checks import INCLUDE_FLAGS, LAYERS, ROOT, failure_of, finish, in_parallel, matching

# Version 22 is the first that skips system headers, which makes it several times as fast.
TIDY = ["clang-tidy-22", "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
TIDY += ["--extra-arg=-Wno-c2y-extensions"]  # Catch2's macros use __COUNTER__.
# A neighbour's flags may not name every layer's headers.
TIDY += [f"--extra-arg={flag}" for flag in INCLUDE_FLAGS]
TIDY += [f"--extra-arg=-I{ROOT / layer / 'src'}" for layer in LAYERS]


def units_of(build: Path) -> list[Path]:
    entries = json.loads((build / "compile_commands.json").read_text())
    units = {Path(entry["file"]).resolve() for entry in entries}
    joined = "".join(unit.read_text() for unit in units if unit.parent.name == "batches")
    # A test that is in a batch also has a target of its own, which is built only on request.
    batched = re.findall(r'^#include "(.*\.cpp)"$', joined, re.MULTILINE)
    units -= {ROOT / "tests" / name for name in batched}
    return sorted(units - {ROOT / "http/src/message/boost_url.cpp"})  # That is only Boost's code.


def main() -> None:
    build = Path(sys.argv[1])
    files = [Path(name).resolve() for name in sys.argv[2:]]
    # The consumer is built by other projects.
    files = files or [*units_of(build), *matching("tests/consumer/*.cpp")]

    def check(file: Path) -> str:
        return failure_of([*TIDY, "-p", build, file])

    finish(in_parallel(check, files), f"{len(files)} translation units with clang-tidy")


if __name__ == "__main__":
    main()
