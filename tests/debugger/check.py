"""Runs gdb on program.cpp, and checks what it prints. Usage: check.py PROGRAM"""

import difflib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SOURCE = Path(__file__).resolve().with_name("program.cpp")
SCRIPT = SOURCE.parents[2] / "runtime/gdb/cofuture-gdb.py"
PROGRAM = Path(sys.argv[1]).resolve()
LINES = {
    found[1]: number
    for number, line in enumerate(SOURCE.read_text().splitlines(), 1)
    if (found := re.search(r"// mark: (\w+)", line))
}


def debug(commands: list[str], *arguments: str, auto_load: bool = True) -> list[str]:
    """Returns what each command printed."""
    setup = ["-iex", f"add-auto-load-safe-path {PROGRAM}"] if auto_load else ["-x", str(SCRIPT)]
    script = [word for command in commands for word in ("-ex", r"echo <next>\n", "-ex", command)]
    output = subprocess.run(
        ["gdb", "-nx", "-batch", *setup, *script, str(PROGRAM), *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        timeout=300,
        check=False,
    ).stdout
    assert "Python Exception" not in output and "Traceback" not in output, output
    return output.split("<next>\n")[1:]


def expect(pattern: str, text: str) -> None:
    assert re.search(pattern, text), f"{pattern}\nis not in\n{text}"


def at(function: str, mark: str) -> str:
    return rf"{function} at \S*program\.cpp:{LINES[mark]}\n"


def check_crash() -> None:
    _, chain, folded, unfolded = debug(["run crash", "cofuture bt", "bt", "bt -no-filters"])
    calls = "".join(f"    {at(name, name)}" for name in ("inner", "middle", "outer"))
    expect(
        rf"^    {at('scribble', 'crash')}{calls}  in an unnamed task, spawned by {at('.*', 'group')}"
        rf'    {at("parent", "parent")}  in task "parent", spawned by {at("main", "main")}$',
        chain,
    )
    expect(r"#0 .*scribble.*\n#1 .*inner", folded)
    expect("cofuture::detail::drive", unfolded)
    assert not re.search(r"(?m)^#\d+ +(0x\w+ in )?cofuture::", folded), folded


def check_core(folder: Path) -> None:
    core, dump = folder / "core", folder / "dump"
    debug([f"run hang {dump}", f"generate-core-file {core}"])
    later = time.time() + 630
    os.utime(core, (later, later))
    values = {
        "done": r'normal, an unnamed task, spawned by hang .* = \{value = "hello"\}',
        "failed": "exceptional, .*, with std::out_of_range",
        "pending": 'pending, task "locker',
        "good": r"a value = \{value = 7\}",
        "bad": "failed with std::out_of_range",
        "numbers": r"2 buffered, 1 sending, 0 receiving = \{\[0\] = 1, \[1\] = 2\}",
        "mutex": "locked, 1 waiting",
        "v4": r"192\.0\.2\.1:80",
        "v6": r"\[2001:db8::1\]:443",
    }
    commands = ["cofuture tasks", "cofuture bt", *(f"print shown->{name}" for name in values)]
    tasks, no_task, *printed = debug(commands, str(core), auto_load=False)

    expect(r"\(for 1[0-4] min[;)]", tasks)
    expect(r'deadlock: .*\n  task "first", .*\n  task "second", .*\n\n', tasks)
    ours, theirs = (re.sub(r"\(for [\w ]*", "(for", text) for text in (tasks, dump.read_text()))
    assert ours == theirs, "\n".join(difflib.unified_diff(theirs.split("\n"), ours.split("\n")))
    expect("running no task", no_task)
    for pattern, text in zip(values.values(), printed, strict=True):
        expect(rf"^\$\d+ = {pattern}", text)


def check_stepping() -> None:
    step = ["cofuture next", "cofuture bt"]
    output = debug(["break begin_stepping", "run step", "finish", *step * 3])
    # Another task runs through the same lines all the time, and must not be stopped at.
    chains = "".join(output[4::2])
    expect(rf"{at('stepped', 'resumes')}.*stepper.*\n  in .*\n    {at('stepper', 'returns')}", chains)
    assert "distract" not in chains, chains


def check_timeline() -> None:
    events = json.loads(subprocess.check_output([PROGRAM, "timeline"], timeout=300))["traceEvents"]
    assert any(event["name"] == 'a"\\\n\x01\ufffd' and event["dur"] >= 0 for event in events), events


with tempfile.TemporaryDirectory() as scratch:
    check_crash()
    check_core(Path(scratch))
    check_stepping()
    check_timeline()
