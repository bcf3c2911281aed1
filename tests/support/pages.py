"""Reads the manual's Markdown. `python3 pages.py FOLDER` fails if a link in that folder is dead."""

import re
import sys
from pathlib import Path


def prose(page):
    """The page without its code blocks."""
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)


def anchors(page):
    """The names that GitHub gives to the page's headings."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    """Yields the file and the anchor of each local link."""
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        if "://" not in target:
            name, _, anchor = target.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def dead_links(page):
    return [
        f"{page}: {file}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def tables(text):
    """Yields each table as its heading row and its other rows, cut into cells."""
    for table in re.findall(r"^(?:\|.*\|\n)+", text, re.M):
        rows = [re.split(r"(?<!\\)\|", row)[1:-1] for row in table.splitlines()]
        yield rows[0], rows[2:]


if __name__ == "__main__":
    found = sorted(Path(sys.argv[1]).rglob("*.md"))
    sys.exit("\n".join(x for page in found for x in dead_links(page)) or not found)
