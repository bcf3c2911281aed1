"""Going through trees of paths. Neither function recurses, since a tree may have any depth."""

import fnmatch
import re
import stat
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._path import Path

Step = tuple["Path", list[str], list[str]]


def _leads_to_directory(parent: "Path", name: str, kind: int) -> bool:
    return kind == stat.S_IFDIR or (kind == stat.S_IFLNK and (parent / name).is_dir())


def walk(
    top: "Path", top_down: bool, on_error: Callable[[OSError], object] | None, follow: bool
) -> Iterator[Step]:
    pending: list["Path | Step"] = [top]
    while pending:
        path = pending.pop()
        if isinstance(path, tuple):
            yield path
            continue
        directories: list[str] = []
        files: list[str] = []
        try:
            for name, kind in path._entries():
                enters = _leads_to_directory(path, name, kind) if follow else kind == stat.S_IFDIR
                (directories if enters else files).append(name)
        except OSError as error:
            if on_error:
                on_error(error)
            elif not isinstance(error, (FileNotFoundError, NotADirectoryError)):
                raise  # damage must not look like fewer files
            continue
        if top_down:
            yield path, directories, files
        else:
            pending.append((path, directories, files))
        pending += [path / name for name in reversed(directories)]


def _below(paths: Iterator["Path"]) -> Iterator["Path"]:
    for path in paths:
        yield from (directory for directory, _, _ in walk(path, True, None, False))


def _named(paths: Iterator["Path"], name: str, directories: bool) -> Iterator["Path"]:
    children = (path / name for path in paths)
    return (child for child in children if (child.is_dir() if directories else child.exists()))


def _matching(paths: Iterator["Path"], pattern: str, directories: bool) -> Iterator["Path"]:
    matches = re.compile(fnmatch.translate(pattern)).match
    for path in paths:
        for name, kind in path._entries():
            if matches(name) and (not directories or _leads_to_directory(path, name, kind)):
                yield path / name


def glob(top: "Path", pattern: str) -> Iterator["Path"]:
    parts = [part for part in pattern.split("/") if part not in ("", ".")]
    if pattern.startswith("/"):
        raise NotImplementedError("Non-relative patterns are unsupported")
    if not parts:
        raise ValueError(f"Unacceptable pattern: {pattern!r}")
    if any("**" in part and part != "**" for part in parts):
        raise ValueError("Invalid pattern: '**' can only be an entire path component")
    paths = iter([top] if top.is_dir() else [])
    for number, part in enumerate(parts, 1):
        directories = number < len(parts) or pattern.endswith("/")
        if part == "**":
            paths = _below(paths)
        else:
            paths = (_matching if re.search(r"[*?[]", part) else _named)(paths, part, directories)
    return iter(dict.fromkeys(paths)) if parts.count("**") > 1 else paths
