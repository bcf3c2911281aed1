"""The keywords with which volumes are made and opened, and their forms in C."""

import ctypes
from typing import TypedDict, TypeVar
from uuid import UUID

from . import _c
from ._image import Image
from ._library import Function, Struct, choice, encode, encode_optional

_S = TypeVar("_S", bound=Struct)
_DEFAULT_LEVEL = 6


class Access(TypedDict):
    """The keywords of open()."""

    snapshot: str | bytes | None
    offset: int
    cache_size: int
    compress: str | None
    atomic: bool
    lock: bool
    wait: float


def codec(compress: str | None) -> tuple[int, int]:
    """The method and the level in a text such as "zstd" or "zlib:9"."""
    name, colon, level = (compress or "none").partition(":")
    method = choice(name, "compress", "none", "zlib", "zstd")
    if colon and not (method and level.isdecimal() and int(level)):
        raise ValueError(f"compress has no valid level: {compress!r}")
    return method, int(level or _DEFAULT_LEVEL) if method else 0


def options(image: Image, writable: bool, access: Access) -> _c.Options:
    method, level = codec(access["compress"])
    return _c.Options(
        writable=writable,
        offset=access["offset"],
        cache_bytes=access["cache_size"],
        zlib_level=level * (method == _c.COMPRESSION_ZLIB),
        zstd_level=level * (method == _c.COMPRESSION_ZSTD),
        flags=_c.OPEN_ATOMIC * access["atomic"]
        | _c.OPEN_NOLOCK * (not access["lock"])
        | _c.OPEN_NOCOMPRESS * (access["compress"] == "none"),
        wait_ms=round(access["wait"] * 1000),
        device=image.device,
        snapshot=encode_optional(access["snapshot"]),
    )


def _parsed(parse: Function, result: _S, text: str) -> "ctypes._Pointer[_S]":
    why = ctypes.create_string_buffer(256)
    if parse(result, encode(text), why, len(why)) < 0:
        raise ValueError(why.value.decode(errors="replace"))
    return ctypes.pointer(result)


def layout(
    image: Image,
    size: int,
    label: str | None,
    uuid: UUID | None,
    block_size: int,
    scheme: str | None,
    coalesce: str | None,
    fit: str,
    dedup: bool,
    erofs: bool,
) -> _c.Format:
    kind, _, pieces = fit.partition("=")
    result = _c.Format(
        size=size,
        block_size=block_size,
        fit=choice(kind, "fit", "exact", "round", "pieces"),
        pieces=int(pieces or 0),
        label=encode_optional(label),
        uuid=uuid and uuid.bytes,
        flags=_c.FORMAT_DEDUP * dedup | _c.FORMAT_EROFS * erofs,
        device=image.device,
    )
    if scheme:
        result.scheme = _parsed(_c.allocator.buddy_scheme_parse, _c.Scheme(), scheme)
    if coalesce:
        result.policy = _parsed(_c.allocator.buddy_policy_parse, _c.Policy(), coalesce)
    return result
