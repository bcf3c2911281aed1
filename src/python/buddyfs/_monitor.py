"""Progress and warnings of a long call."""

import os
import warnings
from collections.abc import Callable

from . import _c
from ._callbacks import Callbacks

Progress = Callable[[str, int, int], object]
"""Gets a word for the task, how much is done, and of how much or else 0. It cancels by raising."""


def monitor(callbacks: Callbacks, progress: Progress | None) -> _c.Monitor:
    """There is always a callback for progress, since only there can Ctrl-C be noticed."""

    def report(task: bytes, done: int, total: int) -> None:
        if progress:
            progress(os.fsdecode(task), done, total)

    def warn(line: bytes) -> None:
        warnings.warn(os.fsdecode(line), RuntimeWarning)

    return _c.Monitor(_c.Progress(callbacks.wrap(report)), _c.Warn(callbacks.wrap(warn)))
