"""Writes the headers as the reference shows them. Usage: public_headers.py OUTPUT_FOLDER

Doxygen can leave a namespace out, but then also drops what public classes inherit from it, such as
TcpStream::read. So cofuture::detail is cut here, and those members are copied into their heirs.
"""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DETAIL = ROOT / "io/include/cofuture/io/detail"
BASES = "".join((DETAIL / name).read_text() for name in ("handle.hpp", "socket_stream.hpp"))
FLAGS = re.MULTILINE | re.DOTALL

HIDDEN = [
    r"^namespace (?:cofuture::)?detail \{\n(?:[^\n]*\n){1,2}\}$",  # A short one ends unmarked.
    r"^namespace ((?:cofuture::)?detail) \{$.*?^\}  // namespace \1$",
    r"^ *friend (?:class |struct )?detail::[^;(]*;$",
    r"^template <>\n[^;]*\bstd::[^;]*;$",  # Specialisations of the standard library's traits.
]
HEIR = re.compile(r"^(class \w+) : public detail::(\w+) \{$(.*?)^\};", FLAGS)


def members_of(base: str) -> str:
    """The public members of a class in BASES, and of its own bases, under its comment."""
    head = rf"^((?:///[^\n]*\n)*)class {base}(?: : public (\w+))? \{{\n"
    match = re.search(head + r" public:\n(.*?)^ protected:", BASES, FLAGS)
    if match is None:
        return ""
    comment, parent, members = match.groups()
    if comment:
        members = f"/// @name\n{comment}/// @{{\n\n{members}/// @}}\n\n"
    return members + (members_of(parent) if parent else "")


def public_part(header: str) -> str:
    for pattern in HIDDEN:
        header = re.sub(pattern, "", header, flags=FLAGS)
    return HEIR.sub(lambda m: f"{m[1]} {{{m[3]} public:\n{members_of(m[2])}}};", header)


def main() -> None:
    for include in ROOT.glob("*/include"):
        for path in include.rglob("*.hpp"):
            name = path.relative_to(include)
            if "detail" not in name.parts:
                output = Path(sys.argv[1], name)
                output.parent.mkdir(parents=True, exist_ok=True)
                output.write_text(public_part(path.read_text()))


if __name__ == "__main__":
    main()
