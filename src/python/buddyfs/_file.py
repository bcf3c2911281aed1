"""File objects: a raw file on an inode, under the buffering and the decoding of `io`."""

import ctypes
import errno
import io
import operator
import os
from typing import IO, Any, cast

from . import _c
from ._c import lib
from ._handle import Handle
from ._library import checked, failure

BUFFER_SIZE = 64 << 10
_OFFSET_LIMIT = 1 << 63


def read(handle: Handle, ino: int, offset: int, size: int, name: str) -> bytes:
    data = bytes(size)  # nobody else has seen it yet, so it can be filled without a copy
    done = handle.call(lib.buddyfs_read, ino, offset, data, size)
    return data if done == size else data[: checked(done, name)]


class Mode:
    """A mode of open(), taken apart."""

    def __init__(self, text: str) -> None:
        letters = set(text)
        kinds = letters & set("rwxa")
        if len(letters) < len(text) or len(kinds) != 1 or letters - kinds - set("+bt"):
            raise ValueError(f"invalid mode: {text!r}")
        if letters >= set("bt"):
            raise ValueError("can't have text and binary mode at once")
        self.text, self.kind, self.binary = text, kinds.pop(), "b" in letters
        self.reads = self.kind == "r" or "+" in letters
        self.writes = self.kind != "r" or "+" in letters

    def check(self, buffering: int, *text_options: str | None) -> None:
        """Refuses what wrap() would, before a file is emptied for nothing."""
        if self.binary and text_options != (None, None, None):
            raise ValueError("binary mode doesn't take an encoding, errors or newline argument")
        if not self.binary and operator.index(buffering) == 0:
            raise ValueError("can't have unbuffered text I/O")
        if not self.binary:
            io.TextIOWrapper(io.BytesIO(), *text_options)  # type: ignore[arg-type]


class RawFile(io.RawIOBase):
    """As io.FileIO, but without a descriptor."""

    _held = False

    def __init__(self, handle: Handle, ino: int, name: str, mode: Mode) -> None:
        self._handle, self._ino, self._mode, self._position = handle, ino, mode, 0
        self.name = name
        self.mode = (mode.kind + "b" + "+" * (mode.reads and mode.writes)).replace("wb+", "rb+")
        if handle.writable:
            checked(handle.call(lib.buddyfs_hold, ino), name)
            self._held = True
        if mode.kind == "a":
            self._position = self.size

    def __repr__(self) -> str:
        return f"<buddyfs file name={self.name!r} mode={self.mode!r}>"

    def __reduce__(self) -> str:
        raise TypeError("cannot pickle an open file; pickle its path")

    def close(self) -> None:
        held, self._held = self._held, False
        super().close()
        if held and self._handle.holds_inodes:
            checked(self._handle.call(lib.buddyfs_release, self._ino, 1), self.name)

    def _require(self, allowed: bool = True, what: str = "") -> bool:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        if what and not allowed:
            raise io.UnsupportedOperation(f"File not open for {what}")
        return allowed

    def readable(self) -> bool:
        return self._require(self._mode.reads)

    def writable(self) -> bool:
        return self._require(self._mode.writes)

    def seekable(self) -> bool:
        return self._require()

    @property
    def size(self) -> int:
        found = _c.Stat()
        checked(self._handle.call(lib.buddyfs_stat, self._ino, found), self.name)
        return int(found.size)

    def readinto(self, buffer: Any) -> int:
        self._require(self._mode.reads, "reading")
        size = memoryview(buffer).nbytes
        if not size:
            return 0
        into = ctypes.byref(ctypes.c_char.from_buffer(buffer))
        done = self._handle.call(lib.buddyfs_read, self._ino, self._position, into, size)
        self._position += checked(done, self.name)
        return done

    def readall(self) -> bytes:
        self._require(self._mode.reads, "reading")
        size = max(self.size - self._position, 0)
        data = read(self._handle, self._ino, self._position, size, self.name)
        self._position += len(data)
        return data

    def write(self, buffer: Any) -> int:
        self._require(self._mode.writes, "writing")
        data = buffer if type(buffer) is bytes else memoryview(buffer).tobytes()
        if self._mode.kind != "a":
            return self._write(data)
        with self._handle.appending:
            self._position = self.size
            return self._write(data)

    def _write(self, data: bytes) -> int:
        done = self._handle.call(lib.buddyfs_write, self._ino, self._position, data, len(data))
        self._position += checked(done, self.name)
        return done

    def tell(self) -> int:
        self._require()
        return self._position

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._require()
        offset = operator.index(offset)
        if whence in (os.SEEK_CUR, os.SEEK_END):
            offset += self._position if whence == os.SEEK_CUR else self.size
        if not 0 <= offset < _OFFSET_LIMIT or not os.SEEK_SET <= whence <= os.SEEK_HOLE:
            raise failure(errno.EINVAL, self.name)
        if whence in (os.SEEK_DATA, os.SEEK_HOLE):
            found, hole = ctypes.c_uint64(offset), whence == os.SEEK_HOLE
            checked(self._handle.call(lib.buddyfs_seek, self._ino, hole, found), self.name)
            offset = found.value
        self._position = offset
        return offset

    def truncate(self, size: int | None = None) -> int:
        self._require(self._mode.writes, "writing")
        size = self._position if size is None else operator.index(size)
        if not 0 <= size < _OFFSET_LIMIT:
            raise failure(errno.EINVAL, self.name)
        wanted = _c.Stat(size=size)
        checked(self._handle.call(lib.buddyfs_set, self._ino, _c.SET_SIZE, wanted), self.name)
        return size

    def wrap(
        self, buffering: int, encoding: str | None, errors: str | None, newline: str | None
    ) -> IO[Any]:
        """What open() would return."""
        mode, size = self._mode, buffering if buffering > 1 else BUFFER_SIZE
        file: Any = self
        if buffering and mode.reads:
            file = (io.BufferedRandom if mode.writes else io.BufferedReader)(self, size)
        elif buffering:
            file = io.BufferedWriter(self, size)
        layers = [file]
        if not mode.binary:
            file = io.TextIOWrapper(file, encoding, errors, newline, line_buffering=buffering == 1)
            file.mode = mode.text
            layers.append(file)
        for layer in layers if mode.writes else []:
            self._handle.writers.add(layer)
        return cast(IO[Any], file)
