"""Finds the relative links of a Markdown page that lead to no file, or to no heading."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from checks import ROOT, blanked, position

CODE_BLOCK = re.compile(r"^[ \t]*```.*?^[ \t]*```", re.MULTILINE | re.DOTALL)
CODE_SPAN = re.compile(r"(`+)(?:(?!\n\n).)+?\1", re.DOTALL)
HEADING = re.compile(r"^#{1,6} +(.*)$", re.MULTILINE)
# The target of `[text](target)`, or of the definition `[name]: target`.
LINK = re.compile(r"(?:\]\(|^\[[^\]\n]+\]: +)([^\s)]+)", re.MULTILINE)
URL_SCHEME = re.compile(r"[a-z][a-z0-9+.-]*:")


def anchors_of(page: Path) -> set[str]:
    """The anchors that GitHub gives to the page's headings."""
    anchors = set()
    uses: Counter[str] = Counter()
    for heading in HEADING.findall(blanked(CODE_BLOCK, page.read_text())):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        anchors.add(f"{anchor}-{uses[anchor]}" if uses[anchor] else anchor)
        uses[anchor] += 1
    return anchors


def broken_links(page: Path) -> Iterator[str]:
    text = blanked(CODE_SPAN, blanked(CODE_BLOCK, page.read_text()))
    for link in LINK.finditer(text):
        if URL_SCHEME.match(link[1]):
            continue
        name, _, anchor = unquote(link[1]).partition("#")
        target = (page.parent / name).resolve() if name else page
        where = f"{position(page, text, link.start())}: {link[1]}"
        if not (target.is_relative_to(ROOT) and target.exists()):
            yield f"{where}: the project has no such file"
        elif anchor and target.suffix == ".md" and anchor not in anchors_of(target):
            yield f"{where}: that page has no such heading"
