"""Finds the public classes and structs of a header whose /// comment has no example.

The header is not parsed as C++. It is cut at each `{`, `}`, `;` and access label, and a stack
records which of the open braces belong to something that users can name.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from checks import blanked, position

# Comments, literals and preprocessor lines, whose braces do not count.
NOT_CODE = re.compile(
    r"""//.*|/\*[\s\S]*?\*/|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])'|^#(?:.*\\\n)*.*""", re.MULTILINE
)
PIECE = re.compile(r"(.*?)([{};]|\b(?:public|protected|private):(?!:))", re.DOTALL)
NAMESPACE = re.compile(r"\bnamespace\s+([\w:]+)\s*$")
# A name that `<` or `::` follows does not match: a specialisation needs no example of its own.
TYPE = re.compile(
    r"(?<!enum )\b(class|struct)\s+(?:(?:\[\[.*?\]\]|alignas\(.*?\))\s*)*(\w+)"
    r"(?:\s+final)?\s*(?::(?!:).*)?$",
    re.DOTALL,
)
EXAMPLE = re.compile(r"^\s*/// ```cpp$", re.MULTILINE)


@dataclass
class Scope:
    """An open brace."""

    is_public: bool  # Whether users can name this namespace or type.
    in_public_section: bool = True


def types_without_example(header: Path) -> Iterator[str]:
    """Follows the header's scopes, and reports each public type whose comment has no ```cpp."""
    text = header.read_text()
    scopes = [Scope(is_public=True)]
    for piece in PIECE.finditer(blanked(NOT_CODE, text)):
        head, end = piece.groups()
        is_public = scopes[-1].is_public and scopes[-1].in_public_section
        if end == "}":
            scopes.pop()
        elif end.endswith(":"):
            scopes[-1].in_public_section = end == "public:"
        elif end == ";":
            continue
        elif namespace := NAMESPACE.search(head):
            scopes.append(Scope(is_public and "detail" not in namespace[1].split("::")))
        elif definition := TYPE.search(head):
            scopes.append(Scope(is_public, in_public_section=definition[1] == "struct"))
            start = piece.start() + definition.start()
            if is_public and not EXAMPLE.search(text[piece.start() : start]):
                where = position(header, text, start)
                yield f"{where}: the comment on {definition[2]} has no ```cpp example"
        else:
            scopes.append(Scope(is_public=False))
