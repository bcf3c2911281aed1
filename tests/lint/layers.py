"""Checks that the code depends only downward: layers.py [BUILD_FOLDER].

A folder may use only the folders before it, and no files may use each other in a circle. Includes
are read from the source. With a build folder, calls are read from its objects' undefined symbols.
"""

import functools
import graphlib
import json
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. The programs are side by side at the top, and do not use one another.
LIBRARY = """
    include base buddy device format journal compress space tree erofs
    fs/core fs/blocks fs/extents fs/commit fs/file fs/names fs/view fs/volume fs/whole
    fs/versions check text transfer papers frag tools cli
""".split()
PROGRAMS = ["mkfs", "fuse", "fsck"]
INCLUDE = re.compile(r'\s*#\s*include\s*(?:"([^"]+)"|<([^>]+)>)')

# A file, the file that it uses, and how.
Use = tuple[Path, Path, str]


@functools.cache
def layer_of(path: Path) -> str | None:
    homes = {f"src/{name}": name for name in LIBRARY} | {name: name for name in PROGRAMS}
    return next((name for home, name in homes.items() if path.is_relative_to(home)), None)


def may_use(user: Path, used: Path) -> bool:
    upper, lower = layer_of(user), layer_of(used)
    if upper == "buddy" and lower != "buddy" and used.name != "buddy.h":
        return False  # the allocator is a library of its own
    if upper == lower or (upper in PROGRAMS and lower in LIBRARY):
        return True
    return upper in LIBRARY and lower in LIBRARY[: LIBRARY.index(upper)]


def sources(root: Path) -> list[Path]:
    found = [path for folder in ("src", *PROGRAMS) for path in (root / folder).rglob("*.[ch]")]
    return sorted(path.relative_to(root) for path in found)


def includes(root: Path, source: Path) -> Iterator[Use]:
    for line in (root / source).read_text().splitlines():
        if match := INCLUDE.match(line):
            folders = [source.parent, Path(source.parts[0])] if match[1] else []
            for folder in (*folders, Path("src"), Path("src/include"), Path()):
                header = (root / folder / (match[1] or match[2])).resolve()
                if header.is_file() and header.is_relative_to(root):
                    yield source, header.relative_to(root), "includes"
                    break


def objects(root: Path, build: Path) -> dict[Path, Path]:
    """The object that each of the product's sources is compiled to."""
    ours, found = set(sources(root)), {}
    for entry in json.loads((build / "compile_commands.json").read_text()):
        source = (build / entry["file"]).resolve()
        if source.is_relative_to(root) and not entry["output"].startswith("tests/"):
            found[source.relative_to(root)] = build / entry["output"]
    return {source: output for source, output in found.items() if source in ours}


def calls(root: Path, build: Path) -> Iterator[Use]:
    defined, undefined = defaultdict(list), []
    source_of = {str(output): source for source, output in objects(root, build).items()}
    for line in subprocess.check_output(["nm", "-gPA", *source_of], text=True).splitlines():
        output, _, rest = line.rpartition(": ")
        symbol, kind = rest.split()[:2]
        if kind == "U":
            undefined.append((source_of[output], symbol))
        else:
            defined[symbol].append(source_of[output])
    for user, symbol in undefined:
        # Two programs can each have a function of one name.
        allowed = [used for used in defined[symbol] if may_use(user, used)]
        for used in allowed or defined[symbol]:
            yield user, used, f"calls {symbol} in"


def circle(uses: list[Use]) -> list[Path]:
    graph = defaultdict(set)
    for user, used, _ in uses:
        graph[user].add(used)
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return list(reversed(error.args[1]))
    return []


def faults(root: Path, build: Path | None = None) -> Iterator[str]:
    yield from (f"{source}: is in no layer" for source in sources(root) if not layer_of(source))
    uses = [use for source in sources(root) for use in includes(root, source)]
    uses += calls(root, build) if build else []
    for user, used, how in uses:
        if not may_use(user, used):
            yield f"{user}: {how} {used}, which is not in a layer below"
    if files := circle(uses):
        yield "a circle: " + " -> ".join(map(str, files))


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else None
    sys.exit("\n".join(faults(Path(__file__).resolve().parents[2], folder)) or 0)
