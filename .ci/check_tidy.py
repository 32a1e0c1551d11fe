"""Runs clang-tidy on all the code that CMake builds. Usage: check_tidy.py BUILD_FOLDER [FILE...]

Nearly all of clang-tidy's time on a file goes to Catch2 and the standard library, so files are
checked in batches: one translation unit, with their includes first and then each file, a test in
a namespace of its own. Some files cannot be wrapped so (one that specialises a template of std,
say). A batch that fails for any reason is therefore halved, and only a file checked alone can fail.
"""

import json
import re
import shlex
import sys
import tempfile
from pathlib import Path

from checks import ROOT, failure_of, finish, in_parallel

TIDY = ["clang-tidy-19", "--quiet", f"--config-file={ROOT / '.clang-tidy'}"]
BATCH_SIZE = 12
INCLUDE = re.compile(r'^#include ([<"][^>"]+[>"])', re.MULTILINE)
UNWRAPPABLE = re.compile(r"^namespace (cofuture|std|Catch|support)\b|^template <>", re.MULTILINE)


def is_library(path: Path) -> bool:
    """Whether it is a source of the libraries, which are written to compile as one unit."""
    return path.parent.name == "src" and not path.name.startswith("tls_")


class Tidy:
    """clang-tidy, with the flags of one build folder."""

    def __init__(self, build: Path) -> None:
        self.build = build
        entries = json.loads((build / "compile_commands.json").read_text())
        self.commands: dict[Path, str] = {Path(e["file"]).resolve(): e["command"] for e in entries}

    def check(self, files: list[Path]) -> str:
        if len(files) == 1:
            return failure_of([*TIDY, "-p", self.build, files[0]])
        if not self.failure_together(files):
            return ""
        half = len(files) // 2
        return "\n".join(filter(None, [self.check(files[:half]), self.check(files[half:])]))

    def failure_together(self, files: list[Path]) -> str:
        headers = dict.fromkeys(name for path in files for name in INCLUDE.findall(path.read_text()))
        lines = [f"#include {name}  // NOLINT" for name in headers]
        for number, path in enumerate(files):
            include = f'#include "{path}"  // NOLINT'
            lines += [include] if is_library(path) else [f"namespace file_{number} {{", include, "}"]
        command = shlex.split(self.commands[files[0]])
        flags = [*command[1 : command.index("-o")], "-iquote", str(files[0].parent)]
        with tempfile.NamedTemporaryFile("w", suffix=".cpp") as source:
            source.write("\n".join([*lines, ""]))
            source.flush()
            return failure_of([*TIDY, source.name, "--", *flags])

    def batches(self, files: list[Path]) -> list[list[Path]]:
        """The files in groups to check together, the largest first."""
        groups: dict[Path, list[Path]] = {}
        for path in files:
            is_test = path.name.endswith("_test.cpp") and path in self.commands
            shares = is_library(path) or (is_test and not UNWRAPPABLE.search(path.read_text()))
            groups.setdefault(path.parent if shares else path, []).append(path)
        batches = [
            group[start : start + BATCH_SIZE]
            for group in groups.values()
            for start in range(0, len(group), BATCH_SIZE)
        ]
        return sorted(batches, key=len, reverse=True)


def main() -> None:
    tidy = Tidy(Path(sys.argv[1]))
    files = [Path(name).resolve() for name in sys.argv[2:]]
    # The consumer is built by other projects; clang-tidy borrows a neighbour's flags for it.
    files = files or sorted([*tidy.commands, *ROOT.glob("tests/consumer/*.cpp")])
    finish(in_parallel(tidy.check, tidy.batches(files)), f"{len(files)} files with clang-tidy")


if __name__ == "__main__":
    main()
