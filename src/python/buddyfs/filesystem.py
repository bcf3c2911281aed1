"""The fsspec filesystem `buddyfs`, as in "buddyfs://train/1.jpg::https://example.org/data.img"."""

import errno
import io
import os
import stat
from datetime import datetime, timezone
from typing import IO, Any, Literal

import fsspec  # type: ignore[import]
import fsspec.asyn  # type: ignore[import]
from fsspec.implementations.local import LocalFileSystem  # type: ignore[import]

from . import _file, _volume
from ._image import FileStorage, Source, Storage
from ._library import failure
from ._path import Path

_TYPES = {stat.S_IFREG: "file", stat.S_IFDIR: "directory", stat.S_IFLNK: "link"}


class _Remote(Storage):
    """A file of another filesystem, of which only the ranges that are asked for get fetched."""

    def __init__(self, filesystem: Any, path: str) -> None:
        self._filesystem, self.name = filesystem, path
        self._inherited: list[object] = []
        self._connect()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Remote, (self._filesystem, self.name)

    def _connect(self) -> None:
        self._file: FileStorage | None = None
        if self._filesystem.async_impl:  # it takes several requests at once
            self.size = self._filesystem.size(self.name)
        else:
            self._file = FileStorage(self._filesystem.open(self.name, "rb", cache_type="none"))
            self.size = self._file.size
        if self.size is None:
            raise failure(errno.ESPIPE, self.name, message=b"the server does not tell its size")

    def read(self, offset: int, size: int) -> bytes:
        if self._file:
            return self._file.read(offset, size)
        data: bytes = self._filesystem.cat_file(self.name, start=offset, end=offset + size)
        if len(data) > size:
            raise failure(errno.ESPIPE, self.name, message=b"the server does not serve ranges")
        return data

    def after_fork(self) -> None:
        """The connections are the parent's, so the child neither uses nor closes them."""
        old = self._filesystem
        self._inherited += old, self._file
        options = old.storage_options | {"skip_instance_cache": True}
        self._filesystem = type(old)(*old.storage_args, **options)
        self._connect()


class _Reader(io.BufferedReader):
    """fsspec expects a file to know its size."""

    size: int


class BuddyFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """The files of one image. Changes are durable after commit() or close().

    `fo` is a URL, a path, a binary file or a Volume. `target_protocol` and `target_options` choose
    the filesystem that has the image. `mode` and all else that buddyfs.open() takes go to it.
    """

    protocol = "buddyfs"
    root_marker = ""
    cachable = False  # an instance in the cache would keep its image locked for good

    def __init__(
        self,
        fo: Any = "",
        mode: Literal["r", "w"] = "r",
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        **options: Any,
    ) -> None:
        ours = {key: options.pop(key) for key in _volume.open.__kwdefaults__ if key in options}
        super().__init__(**options)
        if isinstance(fo, _volume.Volume):
            self.volume = fo
        else:
            source = _source(fo, mode, target_protocol, target_options or {})
            self.volume = _volume.open(source, mode, **ours)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.volume,)

    def commit(self) -> None:
        self.volume.commit()

    def close(self) -> None:
        self.volume.close()

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        if isinstance(path, list):
            return [cls._strip_protocol(each) for each in path]
        return super()._strip_protocol(str(path) if isinstance(path, Path) else path).lstrip("/")

    def _path(self, path: str) -> Path:
        return self.volume.root.joinpath(self._strip_protocol(path))

    def _describe(self, path: Path, enter_links: bool) -> dict[str, Any]:
        found, link = path.lstat(), {}
        if stat.S_ISLNK(found.st_mode):
            link = {"destination": path._target()}
            if path.is_file() or (enter_links and path.exists()):
                found = path.stat()
        kind = _TYPES.get(stat.S_IFMT(found.st_mode), "other")
        return {
            "name": str(path)[1:],
            "size": 0 if kind == "directory" else found.st_size,
            "type": kind,
            "islink": bool(link),
            **{key: getattr(found, f"st_{key}") for key in "mode uid gid mtime ino nlink".split()},
            **link,
        }

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return self._describe(self._path(path), True)

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        """A link to a directory is listed as a link, so that no search goes round in circles."""
        top = self._path(path)
        paths = sorted(top.iterdir()) if stat.S_ISDIR(top.stat().st_mode) else [top]
        return [self._describe(each, False) if detail else str(each)[1:] for each in paths]

    def exists(self, path: str, **_: Any) -> bool:
        return self._path(path).exists()

    def lexists(self, path: str, **_: Any) -> bool:
        return self._path(path).exists(follow_symlinks=False)

    def isdir(self, path: str) -> bool:
        return self._path(path).is_dir()

    def isfile(self, path: str) -> bool:
        return self._path(path).is_file()

    def modified(self, path: str) -> datetime:
        return datetime.fromtimestamp(self._path(path).stat().st_mtime, timezone.utc)

    def created(self, path: str) -> datetime:
        return datetime.fromtimestamp(self._path(path)._stat().btime.ns / 10**9, timezone.utc)

    def cat_file(
        self, path: str, start: int | None = None, end: int | None = None, **_: Any
    ) -> bytes:
        file = self._path(path)
        found = file._stat()
        span = range(found.size)[start:end]
        return _file.read(self.volume._handle, found.ino, span.start, len(span), str(file))

    def _open(
        self,
        path: str,
        mode: str = "rb",
        block_size: int | None = None,
        autocommit: bool = True,
        **_: Any,
    ) -> IO[bytes]:
        if mode == "rb":
            raw = self._path(path)._open_raw(_file.Mode(mode))
            reader = _Reader(raw, block_size or _file.BUFFER_SIZE)
            reader.size = raw.size
            return reader
        if not autocommit:
            raise NotImplementedError("there are no transactions; open the image with atomic=True")
        return self._path(path).open(mode)

    def mkdir(self, path: str, create_parents: bool = True, **_: Any) -> None:
        self._path(path).mkdir(parents=create_parents)

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        self._path(path).mkdir(parents=True, exist_ok=exist_ok)

    def rmdir(self, path: str) -> None:
        self._path(path).rmdir()

    def rm_file(self, path: str) -> None:
        self._path(path).unlink()

    def rm(
        self, path: str | list[str], recursive: bool = False, maxdepth: int | None = None
    ) -> None:
        """Names are taken as they are where they exist, and links are never followed."""
        for each in [path] if isinstance(path, str) else path:
            for name in [each] if self.lexists(each) else self.expand_path(each):
                _remove(self._path(name), recursive, maxdepth)

    def cp_file(self, path1: str, path2: str, **_: Any) -> None:
        old, new = self._path(path1), self._path(path2)
        if old.is_dir():
            new.mkdir(parents=True, exist_ok=True)
        else:
            new.parent.mkdir(parents=True, exist_ok=True)
            old.copy(new)

    def mv(self, path1: Any, path2: Any, *arguments: Any, **options: Any) -> None:
        plain = isinstance(path1, str) and isinstance(path2, str) and not path2.endswith("/")
        if plain and self.lexists(path1) and not self.isdir(path2):
            self._path(path2).parent.mkdir(parents=True, exist_ok=True)
            self._path(path1).rename(self._path(path2))
        else:
            super().mv(path1, path2, *arguments, **options)


def _remove(top: Path, recursive: bool, maxdepth: int | None) -> None:
    if maxdepth is not None:
        raise NotImplementedError("rm takes no maxdepth")
    if not recursive or not top.is_dir(follow_symlinks=False):
        return top.unlink()
    for directory, _, files in top.walk(top_down=False):
        for name in files:
            (directory / name).unlink()
        if directory.name:
            directory.rmdir()


def _source(fo: Any, mode: str, protocol: str | None, options: dict[str, Any]) -> Source:
    if isinstance(fo, fsspec.core.OpenFile):
        filesystem, path = fo.fs, fo.path
    elif hasattr(fo, "seek"):
        return FileStorage(fo)
    elif not fo:
        raise ValueError('name the image too, as in "buddyfs://a/b::file://data.img"')
    elif protocol:
        filesystem = fsspec.filesystem(protocol, **options)
        path = filesystem._strip_protocol(os.fsdecode(fo))
    else:
        filesystem, path = fsspec.core.url_to_fs(os.fsdecode(fo), **options)
    if isinstance(filesystem, LocalFileSystem):
        return str(path)  # the library opens it, and so locks it
    if mode != "r":
        raise failure(errno.EROFS, path, message=b"only a local image can be written")
    return _Remote(filesystem, path)


def _forget_loop() -> None:
    """Its thread is not in the child, where older versions of fsspec would wait for it for good."""
    fsspec.asyn.iothread[0] = fsspec.asyn.loop[0] = None
    fsspec.asyn.reset_lock()


os.register_at_fork(after_in_child=_forget_loop)
fsspec.register_implementation(BuddyFileSystem.protocol, BuddyFileSystem, clobber=True)
