"""Writes the headers as the reference shows them. Usage: public_headers.py OUTPUT_FOLDER

The copies lack what users cannot name: cofuture::detail, and the protected members of the public
base classes.
"""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FLAGS = re.MULTILINE | re.DOTALL

HIDDEN = [
    r"^namespace (?:cofuture::)?(?:http::)?detail \{\n(?:[^\n]*\n){1,2}\}$",  # A short one ends unmarked.
    r"^namespace ((?:cofuture::)?(?:http::)?detail) \{$.*?^\}  // namespace \1$",
    r"^ *friend (?:class |struct )?detail::[^;(]*;$",
    r"^ protected:$.*?(?=^ private:$|^\};$)",
    r"^template <>\n[^;]*\bstd::[^;]*;$",  # Specialisations of the standard library's traits.
]


def public_part(header: str) -> str:
    for pattern in HIDDEN:
        header = re.sub(pattern, "", header, flags=FLAGS)
    return header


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
