"""What differs between two versions of a volume's files."""

import ctypes
import os
from contextlib import ExitStack
from typing import Literal, NamedTuple

from . import _c
from ._library import checked
from ._monitor import Progress
from ._volume import Volume

Kind = Literal["removed", "added", "renamed", "changed"]
_KINDS: tuple[Kind, ...] = ("removed", "added", "renamed", "changed")
_ASPECTS = ("content", "mode", "owner", "group", "mtime", "links", "xattrs")  # by their bits


class Difference(NamedTuple):
    kind: Kind
    path: str
    old_path: str | None  # of what was renamed
    type: int  # as stat.S_IFMT() gives it
    aspects: tuple[str, ...]  # what has changed, such as "content" and "mtime"


def diff(old: Volume, new: Volume, *, progress: Progress | None = None) -> list[Difference]:
    """For versions of one image, the time follows the change. Of two images it reads all files."""
    found = []

    def visit(pointer: "ctypes._Pointer[_c.Difference]") -> None:
        it = pointer.contents
        aspects = tuple(name for bit, name in enumerate(_ASPECTS) if it.aspects >> bit & 1)
        paths = os.fsdecode(it.path), it.old_path and os.fsdecode(it.old_path)
        found.append(Difference(_KINDS[it.change], *paths, it.type, aspects))

    with ExitStack() as stack:
        fs = {}
        for handle in sorted({old._handle, new._handle}, key=id):  # one order for all threads
            handle.flush_writers()
            fs[handle] = stack.enter_context(handle.alone())
        visitor = _c.VisitDifference(new._handle.image.callbacks.wrap(visit))
        arguments = fs[old._handle], fs[new._handle], visitor, None, new._monitor(progress)
        checked(new._handle.run(_c.lib.buddyfs_diff, *arguments), new.name)
    return found
