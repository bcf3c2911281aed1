"""Keeps a `struct buddyfs` safe from closing, from threads and from forks."""

import atexit
import ctypes
import errno
import os
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from threading import get_ident
from typing import IO, Any, Generic, TypeVar

from . import _c
from ._c import lib
from ._image import Image
from ._library import Function, checked, failure

_T = TypeVar("_T")


class _Roster(Generic[_T]):
    """Weak references, oldest first. Unlike a WeakSet, it can be listed while threads add to it."""

    def __init__(self) -> None:
        self._members: "weakref.WeakValueDictionary[object, _T]" = weakref.WeakValueDictionary()

    def add(self, member: _T) -> None:
        self._members[object()] = member

    def __iter__(self) -> Iterator[_T]:
        return (member for ref in self._members.valuerefs() if (member := ref()) is not None)


_handles: "_Roster[Handle]" = _Roster()


def _is_open(file: IO[Any]) -> bool:
    try:
        return not file.closed
    except ValueError:  # it has been detached
        return False


class Handle:
    """Calls run side by side, without a lock. Each enters itself in `_users` and then looks at
    `_shared`; whoever needs the volume alone clears `_shared` and then waits for the users."""

    _fs: int | None = None

    def __init__(self, image: Image, options: _c.Options) -> None:
        self.image, self.writable = image, bool(options.writable)
        self.writers: _Roster[IO[Any]] = _Roster()  # the layers of files that have buffers
        self.appending = threading.RLock()
        self._users: dict[object, int] = {}
        self._gate = threading.RLock()
        self._forked = self._torn = False
        self._shared: int | None = None
        fs = ctypes.c_void_p()
        try:
            image.call(lib.buddyfs_open, image.path, options, fs)
        finally:
            self._fs = self._shared = fs.value
            _handles.add(self)

    @property
    def closed(self) -> bool:
        return not self._fs

    def call(self, function: Function, *arguments: object) -> int:
        """Calls a function whose first parameter is the handle, and gives its result."""
        token, users = object(), self._users
        try:
            users[token] = get_ident()
            if fs := self._shared:
                if self.image.path is not None:
                    return function(fs, *arguments)
                return self.run(function, fs, *arguments)
        finally:
            users.pop(token, None)
        with self.alone() as fs:
            return self.run(function, fs, *arguments)

    def run(self, function: Function, *arguments: object) -> int:
        """Calls a function that may come to the image's callbacks."""
        if get_ident() in self.image.callbacks.serving:
            raise RuntimeError("a volume cannot be used from its own callback")
        return self.image.callbacks.run(function, *arguments)

    @contextmanager
    def alone(self) -> Iterator[int]:
        """Gives the handle while no other thread uses it."""
        with self._quiet():
            if not self._fs:
                raise ValueError("I/O operation on closed volume")
            if self._forked:
                self._adopt()
            yield self._fs

    @contextmanager
    def _quiet(self) -> Iterator[None]:
        thread, token = get_ident(), object()
        if thread in self._users.copy().values() or thread in self.image.callbacks.serving:
            raise RuntimeError("a volume cannot be used from its own callback")
        with self._gate:
            try:
                self._shared = None
                while self._users:
                    time.sleep(0.001)
                self._users[token] = thread
                yield
            finally:
                self._users.pop(token, None)
                self._shared = None if self._forked else self._fs

    def flush_writers(self) -> None:
        for file in filter(_is_open, self.writers):
            file.flush()

    def close(self, commit: bool = True) -> None:
        if not self._fs:
            return
        with ExitStack() as steps:  # takes each step, last first, even if one fails
            steps.callback(self._free, lib.buddyfs_close if commit else lib.buddyfs_abandon)
            for file in filter(_is_open, self.writers) if commit and not self._forked else []:
                steps.callback(file.close)

    def _free(self, function: Function) -> None:
        with self._quiet():
            fs, self._fs = self._fs, None
            if fs and not self._torn:
                checked(self.run(function, fs), self.image.name)

    def __del__(self, is_finalizing: Callable[[], bool] = sys.is_finalizing) -> None:
        if not is_finalizing():
            self.close()

    def _note_fork(self) -> None:
        """In the child. A thread that was in the library may have left it half way."""
        self._torn |= self.writable or bool(self._users)
        self._forked, self._shared = True, None
        self._users.clear()
        self._gate, self.appending = threading.RLock(), threading.RLock()
        self.image.callbacks.serving.clear()

    def _adopt(self) -> None:
        if self.writable:
            message = b"a volume that is open for writing cannot be used after a fork"
            raise failure(errno.EBADF, self.image.name, message=message)
        if self.image.storage:
            self.image.storage.after_fork()
        if self._torn:
            copy = ctypes.c_void_p()
            self.image.call(lib.buddyfs_reopen, self._fs, copy)
            self._fs = copy.value
        self._forked = self._torn = False

    @property
    def holds_inodes(self) -> bool:
        """Whether files can lose their names while they are open, and this process must care."""
        return self.writable and not self._forked and not self.closed


def _after_fork() -> None:
    for handle in _handles:
        handle._note_fork()


@atexit.register
def _close_writable() -> None:
    """While the modules are still whole, and newest first, since an image can lie in another."""
    with ExitStack() as steps:
        for handle in _handles:
            if handle.writable:
                steps.callback(handle.close)


os.register_at_fork(after_in_child=_after_fork)
