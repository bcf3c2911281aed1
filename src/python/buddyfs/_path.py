"""Paths that read and change a volume, with the methods and the errors of pathlib's."""

import ctypes
import errno
import io
import os
import stat
import sys
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, TYPE_CHECKING, Any, BinaryIO, Literal, overload

from . import _c, _file, _search
from ._c import lib
from ._library import Function, checked, encode, failure, is_absence
from ._names import Name, Segment, text_of

if TYPE_CHECKING:
    from _typeshed import OpenBinaryMode, OpenTextMode, ReadableBuffer

_ENCODING = sys.getfilesystemencoding()
_LINKS_FOLLOWED_MAX = 40
_DIRECTORIES_REMEMBERED = 1 << 16
_COPY_STEP = 1 << 30


class Path(Name):
    """A path in a volume. Start from `volume.root`; symbolic links never lead out of the volume."""

    __slots__ = ()

    def _call(self, function: Function, *arguments: object) -> int:
        return checked(self.volume._handle.call(function, *arguments), self._text)

    def _resolve(self, found: _c.Stat, follow: bool) -> int:
        if "\0" in self._text:
            raise ValueError("embedded null byte")
        path, handle = self._text.encode(_ENCODING, "surrogateescape"), self.volume._handle
        directory, _, name = path.rpartition(b"/")
        if directory and not handle.writable:
            ino = self.volume._directories.get(directory) or self._remember(directory)
            if ino and not handle.call(lib.buddyfs_lookup, ino, name, found):
                if not (follow and stat.S_ISLNK(found.mode)):
                    return 0
        return handle.call(lib.buddyfs_resolve, path, follow, found)

    def _remember(self, directory: bytes) -> int:
        """In a volume that cannot change, a file then costs one lookup at any depth."""
        found, known = _c.Stat(), self.volume._directories
        if self.volume._handle.call(lib.buddyfs_resolve, directory, True, found):
            return 0
        if len(known) >= _DIRECTORIES_REMEMBERED:
            known.clear()
        known[directory] = found.ino
        return int(found.ino)

    def _stat(self, follow: bool = True) -> _c.Stat:
        found = _c.Stat()
        if result := self._resolve(found, follow):
            raise failure(result, self._text)
        return found

    def _kind(self, follow: bool = True) -> int:
        """The S_IFMT bits, or 0 if there is no such file."""
        found = _c.Stat()
        if "\0" in self._text or is_absence(result := self._resolve(found, follow)):
            return 0
        checked(result, self._text)
        return stat.S_IFMT(found.mode)

    def _place(self, if_no_name: int) -> tuple[int, bytes]:
        """The directory and the name in it. The root and ".." are no names of their own."""
        found = _c.Stat()
        checked(self.parent._resolve(found, True), self._text)
        if self.name in ("", ".."):
            raise failure(if_no_name if stat.S_ISDIR(found.mode) else errno.ENOTDIR, self._text)
        return found.ino, encode(self.name)

    def _sibling(self, other: "Segment | Path") -> "Path":
        """A relative path starts at the root, which stands in for the working directory."""
        if isinstance(other, Path) and other.volume != self.volume:
            raise failure(errno.EXDEV, self._text, other._text)
        return self.volume.root / other

    # What a file is

    def stat(self, *, follow_symlinks: bool = True) -> os.stat_result:
        found = self._stat(follow_symlinks)
        times = {"atime": found.atime.ns, "mtime": found.mtime.ns, "ctime": found.ctime.ns}
        named: dict[str, float] = {
            "st_blksize": _file.BUFFER_SIZE,
            "st_blocks": -(-found.allocated // 512),
            "st_rdev": os.makedev(found.major, found.minor),
        }
        for name, ns in times.items():
            named |= {f"st_{name}": ns / 10**9, f"st_{name}_ns": ns}
        fields = found.mode, found.ino, 0, found.nlink, found.uid, found.gid, found.size
        return os.stat_result((*fields, *(ns // 10**9 for ns in times.values())), named)

    def lstat(self) -> os.stat_result:
        return self.stat(follow_symlinks=False)

    def exists(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) != 0

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) == stat.S_IFDIR

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return self._kind(follow_symlinks) == stat.S_IFREG

    def is_symlink(self) -> bool:
        return self._kind(False) == stat.S_IFLNK

    def is_fifo(self) -> bool:
        return self._kind() == stat.S_IFIFO

    def is_socket(self) -> bool:
        return self._kind() == stat.S_IFSOCK

    def is_block_device(self) -> bool:
        return self._kind() == stat.S_IFBLK

    def is_char_device(self) -> bool:
        return self._kind() == stat.S_IFCHR

    def samefile(self, other: "Segment | Path") -> bool:
        if isinstance(other, Path) and other.volume != self.volume:
            return False
        return bool(self._stat().ino == self._sibling(other)._stat().ino)

    def _target(self) -> str:
        target = ctypes.create_string_buffer(_c.SYMLINK_MAX + 1)
        self._call(lib.buddyfs_readlink, self._stat(False).ino, target, len(target))
        return os.fsdecode(target.value)

    def readlink(self) -> PurePosixPath:
        return PurePosixPath(self._target())

    def resolve(self, strict: bool = False) -> "Path":
        if strict:
            self._stat()
        path, rest, links = self.volume.root, encode(self._text).split(b"/"), 0
        while rest:
            name = rest.pop(0)
            path = path.parent if name == b".." else path / name
            if len(name) <= _c.NAME_MAX and path.is_symlink():
                if (links := links + 1) > _LINKS_FOLLOWED_MAX:
                    raise failure(errno.ELOOP, self._text)
                target = os.fsencode(path._target())
                path = self.volume.root if target.startswith(b"/") else path.parent
                rest[:0] = target.split(b"/")
        return path

    # Directories

    def _entries(self) -> list[tuple[str, int]]:
        """Each name with its S_IFMT bits."""
        ino, position, entry = self._stat().ino, ctypes.c_uint64(_c.FIRST_ENTRY), _c.Entry()
        call, entries = self.volume._handle.call, []
        while (result := call(lib.buddyfs_readdir, ino, position, entry)) > 0:
            entries.append((entry.name.decode(_ENCODING, "surrogateescape"), entry.type))
        checked(result, self._text)
        return entries

    def iterdir(self) -> Iterator["Path"]:
        return (self / name for name, _ in self._entries())

    def glob(self, pattern: Segment) -> Iterator["Path"]:
        return _search.glob(self, text_of(pattern))

    def rglob(self, pattern: Segment) -> Iterator["Path"]:
        return self.glob(os.path.join("**", text_of(pattern)))

    def walk(
        self,
        top_down: bool = True,
        on_error: Callable[[OSError], object] | None = None,
        follow_symlinks: bool = False,
    ) -> Iterator[tuple["Path", list[str], list[str]]]:
        return _search.walk(self, top_down, on_error, follow_symlinks)

    # Content

    def _make(self, mode: int, target: bytes | None = None) -> int:
        owner = {"uid": os.geteuid(), "gid": os.getegid()}
        new, made = _c.New(mode=mode, umask=self.volume.umask, target=target, **owner), _c.Stat()
        try:
            self._call(lib.buddyfs_make, *self._place(errno.EEXIST), new, made)
        except OSError as error:
            if error.errno in (errno.EROFS, errno.ENOSPC) and self._kind(False):
                raise failure(errno.EEXIST, self._text) from None
            raise
        return int(made.ino)

    def _find_or_make(self, mode: int) -> _c.Stat:
        """As O_CREAT, which also makes the target of a dangling link."""
        found = _c.Stat()
        while (result := self._resolve(found, True)) == -errno.ENOENT:
            try:
                (self.resolve() if self.is_symlink() else self)._make(stat.S_IFREG | mode)
            except FileExistsError:
                self._stat()  # another thread was faster, or the link leads nowhere for good
        checked(result, self._text)
        return found

    def _open_raw(self, mode: _file.Mode) -> _file.RawFile:
        handle = self.volume._handle
        if mode.kind == "x":
            return _file.RawFile(handle, self._make(stat.S_IFREG | 0o666), self._text, mode)
        found = self._stat() if mode.kind == "r" else self._find_or_make(0o666)
        if not stat.S_ISREG(found.mode):
            raise failure(errno.EISDIR if stat.S_ISDIR(found.mode) else errno.EINVAL, self._text)
        if mode.writes and not handle.writable:
            raise failure(errno.EROFS, self._text)
        file = _file.RawFile(handle, found.ino, self._text, mode)
        if mode.kind == "w":
            file.truncate(0)
        return file

    @overload
    def open(
        self,
        mode: "OpenTextMode" = ...,
        buffering: int = ...,
        encoding: str | None = ...,
        errors: str | None = ...,
        newline: str | None = ...,
    ) -> io.TextIOWrapper: ...

    @overload
    def open(self, mode: Literal["rb"], buffering: Literal[-1] = ...) -> io.BufferedReader: ...

    @overload
    def open(self, mode: "OpenBinaryMode", buffering: int = ...) -> BinaryIO: ...

    @overload
    def open(
        self,
        mode: str,
        buffering: int = ...,
        encoding: str | None = ...,
        errors: str | None = ...,
        newline: str | None = ...,
    ) -> IO[Any]: ...

    def open(
        self,
        mode: str = "r",
        buffering: int = -1,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> IO[Any]:
        parsed = _file.Mode(mode)
        parsed.check(buffering, encoding, errors, newline)
        return self._open_raw(parsed).wrap(buffering, encoding, errors, newline)

    def read_bytes(self) -> bytes:
        if (handle := self.volume._handle).writable:  # the file may be replaced meanwhile, so hold it
            with self._open_raw(_file.Mode("rb")) as file:
                return file.readall()
        found = self._stat()
        return _file.read(handle, found.ino, 0, found.size, self._text)

    def read_text(
        self, encoding: str | None = None, errors: str | None = None, newline: str | None = None
    ) -> str:
        with self.open("r", -1, encoding, errors, newline) as file:
            return file.read()

    def write_bytes(self, data: "ReadableBuffer") -> int:
        memoryview(data)  # refuses what is no buffer, before the file is emptied
        with self.open("wb") as file:
            return file.write(data)  # type: ignore[arg-type]

    def write_text(
        self,
        data: str,
        encoding: str | None = None,
        errors: str | None = None,
        newline: str | None = None,
    ) -> int:
        if not isinstance(data, str):
            raise TypeError(f"data must be str, not {type(data).__name__}")
        with self.open("w", -1, encoding, errors, newline) as file:
            return file.write(data)

    def copy(self, target: "Segment | Path") -> "Path":
        """Copies a file's content within the volume. The two share blocks if it allows that."""
        copy = self._sibling(target)
        if copy.exists() and self.samefile(copy):
            raise failure(errno.EINVAL, self._text, copy._text, b"both are the same file")
        with self._open_raw(_file.Mode("rb")) as old, copy._open_raw(_file.Mode("wb")) as new:
            at = 0
            while done := copy._call(lib.buddyfs_copy, old._ino, at, new._ino, at, _COPY_STEP):
                at += done
        return copy

    # Names

    def touch(self, mode: int = 0o666, exist_ok: bool = True) -> None:
        if exist_ok:
            self._find_or_make(stat.S_IMODE(mode))
            self.utime()
        else:
            self._make(stat.S_IFREG | stat.S_IMODE(mode))

    def mkdir(self, mode: int = 0o777, parents: bool = False, exist_ok: bool = False) -> None:
        if parents and self.parent._resolve(_c.Stat(), True) == -errno.ENOENT:
            for parent in reversed(self.parents):
                parent.mkdir(exist_ok=True)
        try:
            self._make(stat.S_IFDIR | stat.S_IMODE(mode))
        except FileExistsError:
            if not exist_ok or not self.is_dir():
                raise

    def symlink_to(self, target: "Segment | Path", target_is_directory: bool = False) -> None:
        self._make(stat.S_IFLNK | 0o777, encode(text_of(target)))

    def hardlink_to(self, target: "Segment | Path") -> None:
        ino = self._sibling(target)._stat(False).ino
        self._call(lib.buddyfs_link, ino, *self._place(errno.EEXIST), None)

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            self._call(lib.buddyfs_unlink, *self._place(errno.EISDIR))
        except FileNotFoundError:
            if not missing_ok:
                raise

    def rmdir(self) -> None:
        self._call(lib.buddyfs_rmdir, *self._place(errno.ENOTEMPTY if self.name else errno.EBUSY))

    def rename(self, target: "Segment | Path") -> "Path":
        new = self._sibling(target)
        places = *self._place(errno.EBUSY), *new._place(errno.EBUSY)
        checked(self.volume._handle.call(lib.buddyfs_rename, *places, 0), self._text, new._text)
        return new

    replace = rename

    # Attributes. Those that pathlib lacks are as the functions of `os`.

    def _set(self, fields: int, follow: bool, **values: object) -> None:
        self._call(lib.buddyfs_set, self._stat(follow).ino, fields, _c.Stat(**values))

    def chmod(self, mode: int, *, follow_symlinks: bool = True) -> None:
        self._set(_c.SET_MODE, follow_symlinks, mode=stat.S_IMODE(mode))

    def chown(self, uid: int, gid: int, *, follow_symlinks: bool = True) -> None:
        owner = {name: value for name, value in (("uid", uid), ("gid", gid)) if value != -1}
        self._set(_c.SET_UID * (uid != -1) | _c.SET_GID * (gid != -1), follow_symlinks, **owner)

    def utime(
        self,
        times: tuple[float, float] | None = None,
        *,
        ns: tuple[int, int] | None = None,
        follow_symlinks: bool = True,
    ) -> None:
        if times and ns:
            raise ValueError("utime: you may specify either 'times' or 'ns' but not both")
        if times:
            ns = round(times[0] * 10**9), round(times[1] * 10**9)
        if ns:
            atime, mtime = (_c.Time(*divmod(time, 10**9)) for time in ns)
            self._set(_c.SET_ATIME | _c.SET_MTIME, follow_symlinks, atime=atime, mtime=mtime)
        else:
            self._set(_c.SET_ATIME_NOW | _c.SET_MTIME_NOW, follow_symlinks)

    def getxattr(self, name: Segment, *, follow_symlinks: bool = True) -> bytes:
        ino, value = self._stat(follow_symlinks).ino, ctypes.create_string_buffer(_c.XATTR_MAX)
        size = self._call(lib.buddyfs_xattr_get, ino, encode(name), value, len(value))
        return ctypes.string_at(value, size)

    def listxattr(self, *, follow_symlinks: bool = True) -> list[str]:
        ino = self._stat(follow_symlinks).ino
        names = ctypes.create_string_buffer(self._call(lib.buddyfs_xattr_list, ino, None, 0) + 1)
        size = self._call(lib.buddyfs_xattr_list, ino, names, len(names))
        return os.fsdecode(names.raw[:size]).split("\0")[:-1]

    def setxattr(
        self,
        name: Segment,
        value: "ReadableBuffer",
        flags: int = 0,
        *,
        follow_symlinks: bool = True,
    ) -> None:
        ino, data = self._stat(follow_symlinks).ino, memoryview(value).tobytes()
        self._call(lib.buddyfs_xattr_set, ino, encode(name), data, len(data), flags)

    def removexattr(self, name: Segment, *, follow_symlinks: bool = True) -> None:
        self._call(lib.buddyfs_xattr_remove, self._stat(follow_symlinks).ino, encode(name))
