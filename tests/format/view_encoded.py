"""Reads a file of the view's layout 1, as docs/developing/format-erofs.md describes it."""

from types import SimpleNamespace

from compression import ZLIB, ZSTD, expand
from fields import Layout, demand, divide_up

BLOCK, MAX_HOLE, MAX_PLAIN = 4096, 16 << 20, 32 << 10
SHORT, LONG, IN_RECORD = 5, 7, 8
PARTIAL = 1 << 27
METHODS = {3: ZLIB, 4: ZSTD}

MAP = Layout(8, "count:I advice:H algorithm:B cluster_shift:B")
EXTENT = Layout(20, "stored:I address:Q offset:Q")
CLUSTER = bytes(8) + b"\x01\x80" + bytes(6)


def _aligned(position, size):
    return size * divide_up(position, size)


class EncodedFiles:
    """`methods` has the bits of those that were used. Reads are by position and length."""

    def __init__(self, volume, read_index, read_data):
        self._volume, self._read_index, self._read_data = volume, read_index, read_data
        self._stored_at, self.methods = {}, 0

    def pieces(self, inode, size, position):
        """Maps offsets in the file to the bytes there. `position` follows the attributes."""
        position = _aligned(position, 8)
        head = MAP.parse(self._read_index(position, MAP.size))
        if head.advice == IN_RECORD:
            raw = self._read_index(position + MAP.size, len(CLUSTER) + (head.count >> 16))
            demand(raw.startswith(CLUSTER) and head.cluster_shift == 5, "view: a cluster")
            demand(position % BLOCK + MAP.size + len(raw) <= BLOCK, "view: a chunk in a record")
            return {0: self._expand(head.algorithm + 1, raw[len(CLUSTER) :], size)}
        demand(head.advice == (LONG if size >> 32 else SHORT), "view: a map's advice")
        width = 32 if head.advice == LONG else 16
        table = self._read_index(_aligned(position + MAP.size, width), width * head.count)
        rows = (table[at : at + width].ljust(32, b"\0") for at in range(0, len(table), width))
        extents = [EXTENT.parse(row) for row in rows]
        demand(extents[0].offset == 0, "view: the first extent")
        pieces = {}
        for extent, end in zip(extents, [extent.offset for extent in extents[1:]] + [size]):
            demand(0 < end - extent.offset <= MAX_HOLE, "view: an extent's length")
            if extent.stored:
                pieces[extent.offset] = self._content(inode, extent, end - extent.offset)
        return pieces

    def _content(self, inode, extent, length):
        first = self._stored_at.setdefault(extent.address, extent.stored)
        demand(first == extent.stored, "view: extents that start together differ")
        method, stored = extent.stored >> 28, extent.stored % PARTIAL
        if method:
            demand(extent.stored & PARTIAL, "view: a chunk is not marked as partial")
            return self._expand(method, self._read_data(inode, extent.address, stored), length)
        demand(length <= extent.stored <= MAX_PLAIN, "view: a plain extent's stored length")
        return self._read_data(inode, extent.address, length)

    def _expand(self, method, stored, length):
        demand(method in METHODS and stored[0], "view: a stream that the kernel cannot expand")
        self.methods |= 1 << method - 1
        head = SimpleNamespace(compression=METHODS[method], dictionary=0, length=length)
        return expand(self._volume, head, stored)
