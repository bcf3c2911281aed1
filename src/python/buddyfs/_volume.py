"""An open volume, and the work on it as a whole."""

import ctypes
import errno
import os
import pickle
import weakref
from datetime import datetime, timezone
from typing import Any, Literal, NamedTuple, Self
from uuid import UUID

from . import _c, _c_tools, _settings
from ._c import lib
from ._handle import Handle
from ._image import Image, Source
from ._library import Function, checked, choice, encode, failure, unsigned
from ._monitor import Progress, monitor
from ._path import Path


class Info(NamedTuple):
    label: str
    uuid: UUID
    generation: int  # of the last commit
    block_size: int
    inodes: int
    size: int  # this and the rest in bytes
    free: int
    available: int  # to the content of files


class Snapshot(NamedTuple):
    name: str
    id: UUID
    made: datetime
    inodes: int
    own_bytes: int | None  # that deleting it alone would free, if that was measured
    damaged: bool


class Deduplicated(NamedTuple):
    duplicates: int  # files that have given up their own copy
    damaged: int  # files that could not be read, and stay as they are


class Fragmentation(NamedTuple):
    """The figures of `buddyfs frag --json`. One that cannot be known is NaN."""

    files: int  # that are regular and not empty
    inline_files: int
    extents: int
    file_bytes: int
    saved_bytes: int  # by sharing blocks
    skipped: int  # files and directories that are damaged
    extents_per_file: float
    contiguous_share: float
    extents_p50: int
    extents_p90: int
    extents_p99: int
    worst_file: int  # its extents
    layout_score: float
    jumps: int
    far_jumps: int
    internal: float
    external: float
    total: float
    free_bytes: int
    free_runs: int
    largest_free_bytes: int


# A volume and its unpickled copies have one identity, so that each process opens the image once.
_by_identity: "weakref.WeakValueDictionary[bytes, Volume]" = weakref.WeakValueDictionary()


class Volume:
    """What open() returns. Leaving its `with` block closes it."""

    umask = 0o022  # for new files, where the directory has no default ACL

    def __init__(self, source: Source, writable: bool, access: _settings.Access) -> None:
        image = Image(source, writable)
        self._handle = Handle(image, _settings.options(image, writable, access))
        self._source = image.storage or os.path.realpath(image.path or b"")
        self._access, self._identity = access, os.urandom(16)
        self._directories: dict[bytes, int] = {}  # inode numbers by path
        self.name = image.name

    def __repr__(self) -> str:
        state = "closed" if self.closed else "writable" if self.writable else "read-only"
        return f"<buddyfs.Volume {self.name!r}, {state}>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Volume) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.writable:
            raise TypeError("cannot pickle a volume that is open for writing")
        _by_identity[self._identity] = self
        source = pickle.dumps(self._source)  # only the first copy in a process needs it
        return _unpickle, (self._identity, source, self._access, self.info().uuid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.close(commit=not (kind and self._access["atomic"]))

    @property
    def root(self) -> Path:
        return Path(self)

    @property
    def writable(self) -> bool:
        return self._handle.writable

    @property
    def closed(self) -> bool:
        return self._handle.closed

    def close(self, *, commit: bool = True) -> None:
        """Closes the files that are being written and commits, or else keeps the last commit."""
        self._handle.close(commit)

    def commit(self) -> None:
        """Makes all changes durable, with what open files have in their buffers."""
        self._handle.flush_writers()
        checked(self._handle.call(lib.buddyfs_commit), self.name)

    def info(self) -> Info:
        info = _c.Info()
        self._handle.call(lib.buddyfs_info, info)
        blocks = info.blocks, info.free_blocks, info.available_blocks
        return Info(
            os.fsdecode(info.label),
            UUID(bytes=bytes(info.uuid)),
            info.generation,
            info.block_size,
            info.inodes,
            *(count * info.block_size for count in blocks),
        )

    def _alone(self, function: Function, *arguments: object) -> int:
        """Other threads wait meanwhile, and a callback that uses the volume is refused."""
        self._handle.flush_writers()
        with self._handle.alone() as fs:
            return self._handle.run(function, fs, *arguments)

    def _explained(self, function: Function, *arguments: object) -> int:
        """The same for a function whose last parameter is a `struct buddyfs_error`."""
        error = _c.Error()
        return error.check(self._alone(function, *arguments, error), self.name)

    def _monitor(self, progress: Progress | None) -> _c.Monitor:
        return monitor(self._handle.image.callbacks, progress)

    def resize(self, size: int | None = None, *, progress: Progress | None = None) -> None:
        """Grows or shrinks the volume to so many bytes, or else to the least that it can have."""
        if size == 0:
            raise ValueError("size must not be 0; leave it out for the least size")
        self._explained(lib.buddyfs_resize_monitored, unsigned(size or 0, "size"), self._monitor(progress))

    def trim(self, *, progress: Progress | None = None) -> None:
        """Gives free space back to the host, and erases every trace of what was deleted."""
        self._explained(lib.buddyfs_trim_monitored, self._monitor(progress))

    def dedup(self, *, progress: Progress | None = None) -> Deduplicated:
        """Makes identical files share their blocks."""
        result = _c.DedupResult()
        checked(self._alone(lib.buddyfs_dedup, self._monitor(progress), result), self.name)
        return Deduplicated(result.duplicates, result.damaged)

    def defrag(self, *, progress: Progress | None = None) -> int:
        """Joins the pieces of files and of free space. Returns the bytes that it moved."""
        moved = ctypes.c_uint64()
        root = self.root.stat().st_ino
        checked(self._alone(lib.buddyfs_defrag, root, self._monitor(progress), moved), self.name)
        return moved.value

    def frag(self, *, progress: Progress | None = None) -> Fragmentation:
        """Commits, and reads all metadata."""
        figures, measure = _c_tools.Frag(), _c_tools.tools.buddyfs_frag
        checked(self._alone(measure, self._monitor(progress), figures), self.name)
        return Fragmentation(*(getattr(figures, name) for name, *_ in figures._fields_[:-1]))

    def snapshot(self, name: str | bytes) -> None:
        """Commits, and keeps the present state of all files under a name."""
        self._explained(lib.buddyfs_snapshot_make, encode(name))

    def delete_snapshot(self, name: str | bytes) -> None:
        self._explained(lib.buddyfs_snapshot_delete, encode(name))

    def rollback(self, name: str | bytes) -> None:
        """Makes a snapshot's files the present ones. No file may be open."""
        self._explained(lib.buddyfs_rollback, encode(name))

    def snapshots(self, *, measure: bool = False) -> list[Snapshot]:
        """Oldest first. Measuring reads all metadata."""
        found = []

        def visit(pointer: "ctypes._Pointer[_c.Snapshot]") -> None:
            it = pointer.contents
            made = datetime.fromtimestamp(it.made.ns / 10**9, timezone.utc)
            name, own = os.fsdecode(it.name), it.own_bytes if measure else None
            found.append(Snapshot(name, UUID(bytes=bytes(it.id)), made, it.inodes, own, it.damaged))

        visitor = _c.VisitSnapshot(self._handle.image.callbacks.wrap(visit))
        total = ctypes.c_uint64() if measure else None
        checked(self._alone(lib.buddyfs_snapshot_list, total, visitor, None), self.name)
        return found


def _unpickle(identity: bytes, source: bytes, access: _settings.Access, uuid: UUID) -> Volume:
    volume = _by_identity.get(identity)
    if volume is None or volume.closed:
        volume = Volume(pickle.loads(source), False, access)
        if volume.info().uuid != uuid:
            raise failure(errno.ESTALE, volume.name, message=b"another image has taken its place")
        volume._identity = identity
        _by_identity[identity] = volume
    return volume


def open(
    image: Source,
    mode: Literal["r", "w"] = "r",
    *,
    snapshot: str | bytes | None = None,
    offset: int = 0,
    cache_size: int = 0,
    compress: str | None = None,
    atomic: bool = False,
    lock: bool = True,
    wait: float = 0,
) -> Volume:
    """Opens an image, given as a path or a binary file, to read or to change it ("w")."""
    access = _settings.Access(
        snapshot=snapshot,
        offset=offset,
        cache_size=cache_size,
        compress=compress,
        atomic=atomic,
        lock=lock,
        wait=wait,
    )
    return Volume(image, bool(choice(mode, "mode", "r", "w")), access)


def format(
    image: Source,
    size: int = 0,
    *,
    offset: int = 0,
    dedup: bool = False,
    label: str | None = None,
    uuid: UUID | None = None,
    block_size: int = 0,
    scheme: str | None = None,
    coalesce: str | None = None,
    fit: str = "exact",
    erofs: bool = False,
) -> None:
    """Writes an empty volume over whatever is there. By default it takes all of the file."""
    to = Image(image, True)
    layout = _settings.layout(
        to, size, label, uuid, block_size, scheme, coalesce, fit, dedup, erofs
    )
    to.call(lib.buddyfs_format, to.path, unsigned(offset, "offset"), layout)
