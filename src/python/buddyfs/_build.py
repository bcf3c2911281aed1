"""Making a volume with content, as mkbuddyfs does."""

import ctypes
import os
from collections.abc import Iterable
from typing import Literal, NamedTuple
from uuid import UUID

from . import _c_tools as _c
from . import _settings
from ._image import Image, Source
from ._library import HostPath, choice, encode, encode_optional, failure
from ._monitor import Progress, monitor


class Input(NamedTuple):
    """What goes into a volume. A plain path is a directory if it is one, and else an archive."""

    path: HostPath
    kind: Literal["directory", "archive", "layer", "oci"] | None = None
    at: str | bytes | None = None  # the directory that it goes below


class Built(NamedTuple):
    size: int
    inodes: int


def _input(given: Input | HostPath) -> _c.Input:
    path, kind, at = given if isinstance(given, Input) else Input(given)
    kind = kind or ("directory" if os.path.isdir(path) else "archive")
    number = choice(kind, "kind", "directory", "archive", "layer", "oci")
    return _c.Input(kind=number, path=encode(path), at=encode_optional(at))


def _strings(given: HostPath | Iterable[HostPath]) -> "ctypes.Array[ctypes.c_char_p]":
    texts = [given] if isinstance(given, (str, bytes, os.PathLike)) else list(given)
    return (ctypes.c_char_p * (len(texts) + 1))(*map(encode, texts))


def build(
    image: Source,
    *inputs: Input | HostPath,
    size: int = 0,
    free: int = 0,
    size_limit: int = 0,
    compress: str | None = None,
    dedup: bool | None = None,
    exclude: HostPath | Iterable[HostPath] = (),
    exclude_xattr: HostPath | Iterable[HostPath] = (),
    devtable: HostPath | Iterable[HostPath] = (),
    owner: tuple[int, int] | None = None,
    one_file_system: bool = False,
    platform: str | None = None,
    epoch: int | None = None,
    label: str | None = None,
    uuid: UUID | None = None,
    block_size: int = 0,
    scheme: str | None = None,
    coalesce: str | None = None,
    fit: str = "exact",
    erofs: bool = False,
    backups: Literal["default", "all", "directories", "none"] = "default",
    offset: int = 0,
    force: bool = False,
    lock: bool = True,
    wait: float = 0,
    jobs: int = 0,
    progress: Progress | None = None,
) -> Built:
    """Makes a volume and fills it; later inputs win. The keywords are mkbuddyfs's options.

    `epoch` does what SOURCE_DATE_EPOCH does there. A file is replaced only by a finished volume.
    """
    to = Image(image, True)
    content = _c.Content(
        inputs=(_c.Input * len(inputs))(*map(_input, inputs)),
        input_count=len(inputs),
        excludes=_strings(exclude),
        excluded_xattrs=_strings(exclude_xattr),
        device_tables=_strings(devtable),
        platform=encode_optional(platform),
        flags=_c.CONTENT_ONE_FILE_SYSTEM * one_file_system
        | _c.CONTENT_OWNER * (owner is not None)
        | _c.CONTENT_REPRODUCIBLE * (epoch is not None),
        epoch=epoch or 0,
        threads=jobs,
    )
    content.uid, content.gid = owner or (0, 0)
    method, level = _settings.codec(compress)
    plan = _c.Build(
        format=_settings.layout(
            to, size, label, uuid, block_size, scheme, coalesce, fit, bool(dedup), erofs
        ),
        content=content,
        codec=_c.Codec(method, level),
        backups=choice(backups, "backups", "default", "all", "directories", "none"),
        flags=_c.BUILD_FORCE * force
        | _c.BUILD_NOLOCK * (not lock)
        | _c.BUILD_NO_DEDUP * (dedup is False),
        offset=offset,
        wait_ms=round(wait * 1000),
        size_limit=size_limit,
        free_bytes=free,
    )
    result = _c.BuildResult()
    watch, message = monitor(to.callbacks, progress), ctypes.c_char_p()
    try:
        code = to.callbacks.run(_c.tools.buddyfs_build, to.path, plan, watch, result, message)
        if code < 0:
            raise failure(code, to.name, message=message.value or b"")
    finally:
        ctypes.CDLL(None).free(message)
    return Built(result.size, result.inodes)
