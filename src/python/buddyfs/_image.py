"""Where an image lies: in a file that the library opens, or in storage that Python supplies."""

import ctypes
import errno
import io
import os
import threading
import weakref
from typing import IO, Any

from . import _c
from ._callbacks import Callbacks
from ._library import Function, HostPath, encode, failure


class Storage:
    """Bytes that can be read at any offset, by several threads and after a fork."""

    name: object = None
    size: int

    def read(self, offset: int, size: int) -> bytes:
        """May give less than `size`."""
        raise NotImplementedError

    def after_fork(self) -> None:
        """Runs in the child, before its first read."""


_locks: "weakref.WeakValueDictionary[object, threading.Lock]" = weakref.WeakValueDictionary()


def _lock_of(file: object) -> threading.Lock:
    """Volumes on one file object share its position, and so within a process they share a lock."""
    return _locks.setdefault((os.getpid(), id(file)), threading.Lock())


class FileStorage(Storage):
    """A binary file object that can seek."""

    def __init__(self, file: IO[bytes]) -> None:
        if isinstance(file, io.TextIOBase) or not hasattr(file, "seek"):
            raise TypeError(f"an image is a path or a binary file, not {type(file).__name__}")
        self.file, self.name = file, getattr(file, "name", None)
        self._lock = _lock_of(file)
        with self._lock:
            self.size = file.seek(0, os.SEEK_END)
        # Others, such as GzipFile, have a descriptor too, with other bytes behind it.
        self._is_plain = type(getattr(file, "raw", file)) is io.FileIO
        if self._is_plain:
            file.flush()

    def __reduce__(self) -> tuple[Any, ...]:
        return FileStorage, (self.file,)

    def after_fork(self) -> None:
        self._lock = _lock_of(self.file)

    def read(self, offset: int, size: int) -> bytes:
        if self._is_plain:  # forked processes share its position, so that is left alone
            return os.pread(self.file.fileno(), size, offset)
        with self._lock:
            self.file.seek(offset)
            return self.file.read(size)

    def write(self, offset: int, data: bytes) -> int:
        if self._is_plain:
            return os.pwrite(self.file.fileno(), data, offset)
        with self._lock:
            self.file.seek(offset)
            return self.file.write(data)

    def flush(self) -> None:
        if self._is_plain:
            os.fsync(self.file.fileno())
        else:
            with self._lock:
                self.file.flush()

    def resize(self, size: int) -> None:
        with self._lock:
            self.file.truncate(size)
            reached = self.file.seek(0, os.SEEK_END)
        if reached < size:  # a BytesIO does not grow by truncate()
            self.write(size - 1, b"\0")
        self.size = size

    def check_writable(self) -> None:
        if not self.file.writable() or "a" in str(getattr(self.file, "mode", "")):
            message = b'the file must be open for reading and writing, as with "r+b"'
            raise failure(errno.EROFS, self.name, message=message)


Source = HostPath | IO[bytes] | Storage


class Image:
    """The `path` and the `device` to give to the library; one of them is None."""

    def __init__(self, source: Source, writable: bool) -> None:
        self.path: bytes | None = None
        self.storage: Storage | None = None
        self.device: "ctypes._Pointer[_c.Device] | None" = None
        self.callbacks = Callbacks()
        if isinstance(source, (str, bytes, os.PathLike)):
            self.name: object = os.fspath(source)
            self.path = encode(source)
        else:
            self.storage = source if isinstance(source, Storage) else FileStorage(source)
            self.name = self.storage.name
            self.device = ctypes.pointer(_device(self.storage, writable, self.callbacks))

    def call(self, function: Function, *arguments: object) -> int:
        """Calls a function whose last parameter is a `struct buddyfs_error`."""
        error = _c.Error()
        return error.check(self.callbacks.run(function, *arguments, error), self.name)


def _device(storage: Storage, writable: bool, callbacks: Callbacks) -> _c.Device:
    def read(offset: int, address: int, size: int) -> None:
        while size:
            data = bytes(storage.read(offset, size))
            if not 0 < len(data) <= size:
                message = f"asked the image for {size} bytes at {offset}, and got {len(data)}"
                raise failure(errno.EIO, storage.name, message=message.encode())
            ctypes.memmove(address, data, len(data))
            offset, address, size = offset + len(data), address + len(data), size - len(data)

    # By `arg` the library tells whether two handles are on one volume.
    device = _c.Device(size=storage.size, arg=id(getattr(storage, "file", storage)))
    device.read = _c.Transfer(callbacks.wrap(read, of_device=True))
    if writable and isinstance(storage, FileStorage):
        _add_writing(device, storage, callbacks)
    return device


def _add_writing(device: _c.Device, storage: FileStorage, callbacks: Callbacks) -> None:
    def write(offset: int, address: int, size: int) -> None:
        while size:
            done = storage.write(offset, ctypes.string_at(address, size))
            if not done:
                raise failure(errno.ENOSPC, storage.name)
            offset, address, size = offset + done, address + done, size - done

    storage.check_writable()
    device.write = _c.Transfer(callbacks.wrap(write, of_device=True))
    device.flush = _c.Flush(callbacks.wrap(storage.flush, of_device=True))
    device.resize = _c.Resize(callbacks.wrap(storage.resize, of_device=True))
