"""Checks that includes point down the layers only."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. The programs are side by side at the top, and do not include one another.
LIBRARY = ("include", "buddy", "disk", "space", "tree", "fs", "lab", "cli")
PROGRAMS = ("mkfs", "fuse", "fsck")
INCLUDE = re.compile(r'\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)')


def layer_of(path: Path) -> str:
    return path.parts[1] if path.parts[0] == "src" else path.parts[0]


def may_include(source: Path, header: Path) -> bool:
    upper, lower = layer_of(source), layer_of(header)
    if upper == "buddy" and header.name == "buddyfs.h":
        return False  # the allocator is a library of its own
    if upper == lower or (upper in PROGRAMS and lower in LIBRARY):
        return True
    return upper in LIBRARY and lower in LIBRARY[: LIBRARY.index(upper)]


def included(root: Path, source: Path) -> Iterator[tuple[int, Path]]:
    """The project's own headers that a file includes, each with its line."""
    for number, line in enumerate((root / source).read_text().splitlines(), 1):
        if match := INCLUDE.match(line):
            folders = [source.parent] if match[1] else []
            for folder in (*folders, Path("src"), Path("src/include"), Path()):
                header = (root / folder / (match[1] or match[2])).resolve()
                if header.is_file() and header.is_relative_to(root):
                    yield number, header.relative_to(root)
                    break


def faults(root: Path) -> Iterator[str]:
    for folder in ("src", *PROGRAMS):
        for path in sorted((root / folder).rglob("*.[ch]")):
            source = path.relative_to(root)
            if layer_of(source) not in LIBRARY + PROGRAMS:
                yield f"{source}: is in no layer"
                continue
            for number, header in included(root, source):
                if not may_include(source, header):
                    yield f"{source}:{number}: {header} is not in a layer below"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(__file__).resolve().parents[2])) or 0)
