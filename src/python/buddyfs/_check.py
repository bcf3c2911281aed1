"""Checking and repairing a volume, as fsck.buddyfs does."""

import ctypes
import os
from typing import Literal, NamedTuple

from . import _c, _c_tools
from ._image import Image, Source
from ._library import choice
from ._monitor import Progress, monitor


class Problem(NamedTuple):
    code: str
    message: str
    repair: str  # what a repair does about it
    loses: bool  # something is lost, or the repair would lose it
    path: str | None
    bytes: range | None  # of that file
    snapshots: tuple[str, ...]  # that it concerns


class Report(NamedTuple):
    problems: list[Problem]
    repaired: bool  # there were problems, and all have been
    unverified: list[tuple[str, range]]  # bytes that were being overwritten at a crash
    inodes: int
    data_bytes: int  # that were verified

    @property
    def ok(self) -> bool:
        """Whether the volume is sound now."""
        return self.repaired or not self.problems

    def __bool__(self) -> bool:
        return self.ok


def _problem(found: _c_tools.Finding) -> Problem:
    return Problem(
        os.fsdecode(found.code),
        os.fsdecode(found.message),
        os.fsdecode(found.repair or b""),
        found.loses,
        found.path and os.fsdecode(found.path),
        range(found.start, found.end) if found.end else None,
        tuple(map(os.fsdecode, found.snapshots[: found.snapshot_count])),
    )


def check(
    image: Source,
    *,
    repair: Literal["nothing", "lossless", "everything"] = "nothing",
    data: bool = False,
    offset: int = 0,
    lock: bool = True,
    wait: float = 0,
    jobs: int = 0,
    progress: Progress | None = None,
) -> Report:
    """Checks an image that nobody is writing, and with `data` the content of its files too."""
    level = choice(repair, "repair", "nothing", "lossless", "everything")
    it, result = Image(image, repair != "nothing"), _c_tools.CheckResult()
    problems: list[Problem] = []
    unverified: list[tuple[str, range]] = []

    def on_problem(found: "ctypes._Pointer[_c_tools.Finding]") -> None:
        problems.append(_problem(found.contents))

    def on_trusted(ino: int, path: bytes | None, start: int, end: int) -> None:
        unverified.append((os.fsdecode(path or f"<inode {ino}>"), range(start, end)))

    options = _c.Options(
        offset=offset,
        flags=_c.OPEN_NOLOCK * (not lock),
        wait_ms=round(wait * 1000),
        device=it.device,
    )
    plan = _c_tools.Check(
        repair=level,
        threads=jobs,
        flags=_c_tools.CHECK_DATA * data,
        problem=_c_tools.OnProblem(it.callbacks.wrap(on_problem)),
        trusted=_c_tools.OnTrusted(it.callbacks.wrap(on_trusted)),
    )
    watch = monitor(it.callbacks, progress)
    it.call(_c_tools.tools.buddyfs_check, it.path, options, plan, watch, result)
    repaired = bool(problems) and result.repaired
    return Report(problems, repaired, unverified, result.inodes, result.data_bytes)
