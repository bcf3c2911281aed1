"""What every part of the independent reader needs: XXH3, fixed layouts, and a way to object."""

import ctypes
import struct
from collections import namedtuple

_xxh3 = ctypes.CDLL("libxxhash.so.0").XXH3_64bits_withSeed
_xxh3.restype = ctypes.c_uint64
_xxh3.argtypes = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint64]


class Unsound(Exception):
    """The image is not as the format pages describe it."""


def demand(condition, what):
    if not condition:
        raise Unsound(what)


def xxh3(data, seed):
    return _xxh3(bytes(data), len(data), seed)


def divide_up(number, divisor):
    return -(-number // divisor)


class Layout:
    """A table of the format page, as `name:code` words with the struct module's codes."""

    def __init__(self, size, table):
        names, codes = zip(*(word.split(":") for word in table.split()))
        self._struct = struct.Struct("<" + "".join(codes))
        self._record = namedtuple("Record", names)
        self.size = size
        assert self._struct.size == size

    def parse(self, data, offset=0):
        demand(len(data) >= offset + self.size, f"{self._record._fields} is cut short")
        return self._record(*self._struct.unpack_from(data, offset))


def numbers(code, data):
    """The bytes as a row of little-endian integers."""
    demand(len(data) % struct.calcsize(code) == 0, "a row of integers is cut short")
    return [number for (number,) in struct.iter_unpack("<" + code, data)]
