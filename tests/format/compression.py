"""Expands compressed extents, as "Compression" in docs/developing/format.md describes them."""

import ctypes
import zlib
from collections import defaultdict

from fields import Unsound, demand, numbers
from volume import MAX_VALUE, ZSTD_FLAG

ZLIB, ZSTD = 1, 2
DICTIONARY, COPIES, PARTS = 9, 1 << 62, 128
MAX_COMPRESSED = 131072

_zstd = ctypes.CDLL("libzstd.so.1")
_zstd.ZSTD_createDCtx.restype = ctypes.c_void_p
_zstd.ZSTD_decompress_usingDict.restype = ctypes.c_ssize_t
_zstd.ZSTD_decompress_usingDict.argtypes = [ctypes.c_void_p] + 3 * [ctypes.c_char_p, ctypes.c_size_t]
_context = _zstd.ZSTD_createDCtx()


def read_dictionaries(volume):
    """Maps numbers to dictionaries."""
    parts = volume.items[0][DICTIONARY]
    demand(parts == volume.items.pop(COPIES, {}).get(DICTIONARY, {}), "the dictionaries' copies")
    joined = defaultdict(bytes)
    for offset, part in parts.items():
        number, index = divmod(offset, PARTS)
        demand(len(joined[number]) == index * MAX_VALUE, f"the parts of dictionary {number}")
        joined[number] += part
    for number, raw in joined.items():
        demand(numbers("I", raw[:4]) == [len(raw) - 4], f"the size of dictionary {number}")
    return {number: raw[4:] for number, raw in joined.items()}


def _inflate(stored, length):
    try:
        return zlib.decompressobj(-15).decompress(stored, length)
    except zlib.error as error:
        raise Unsound(f"deflate stream: {error}") from error


def _unzstd(stored, dictionary):
    out = ctypes.create_string_buffer(MAX_COMPRESSED)
    size = _zstd.ZSTD_decompress_usingDict(
        _context, out, len(out), bytes(stored), len(stored), dictionary, len(dictionary)
    )
    demand(size >= 0, "zstd frame")
    return out.raw[:size]


def expand(volume, head, stored):
    """The first `head.length` bytes."""
    if head.compression == ZLIB:
        plain = _inflate(stored, head.length)
    else:
        demand(volume.super.incompatible & ZSTD_FLAG, "zstd without its flag")
        demand(not head.dictionary or head.dictionary in volume.dictionaries, "no such dictionary")
        plain = _unzstd(stored, volume.dictionaries.get(head.dictionary, b""))[: head.length]
    demand(len(stored) <= MAX_COMPRESSED, "the size of a compressed extent")
    demand(len(plain) == head.length <= MAX_COMPRESSED, "the length of a compressed extent")
    return plain
