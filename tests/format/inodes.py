"""Turns a volume's items into files, as "Items" in docs/developing/format.md describes them."""

import stat
import struct
from collections import defaultdict

from compression import ZSTD, expand
from fields import Layout, demand, divide_up, numbers, xxh3
from volume import MAX_VALUE

INODE, XATTR, NAME, ENTRY, EXTENT, ORPHAN, PENDING = range(1, 8)
PENDING_PARTS = 10
INLINE, MAPPED, UNWRITTEN = range(3)
ROOT = 1
UNIT, WINDOW = 4096, 524288

INODE_VALUE = Layout(
    108,
    """mode:I nlink:I uid:I gid:I flags:I size:Q allocated:Q generation:Q special:16s
    atime:q atime_ns:I mtime:q mtime_ns:I ctime:q ctime_ns:I btime:q btime_ns:I""",
)
ENTRY_HEAD = Layout(9, "ino:Q type:B")
XATTR_HEAD = Layout(5, "value_length:I name_length:B")
INLINE_HEAD = Layout(8, "kind:B compression:B dictionary:H length:I")
EXTENT_HEAD = Layout(20, "kind:B compression:B dictionary:H length:I block:Q stored:I")



class Inode:
    """One inode, read whole and verified.

    `pieces` maps file offsets to the bytes there; `runs` holds the ranges of blocks that it owns.
    """

    def __init__(self, volume, number):
        self._volume, self._items = volume, volume.items[number]
        self.number = number
        demand(0 in self._items[INODE], f"inode {number} is missing")
        demand(len(self._items[INODE][0]) == INODE_VALUE.size, f"inode {number}: length")
        self.fields = INODE_VALUE.parse(self._items[INODE][0])
        self.is_orphan = number in volume.items[0][ORPHAN]
        self.is_directory = stat.S_ISDIR(self.fields.mode)
        self.pieces, self.runs, self.unwritten_windows = {}, [], 0
        self.entries = self._read_entries()
        self.xattrs = self._read_xattrs()
        self._read_extents()
        self._demand(self.fields.generation <= volume.super.generation, "generation")
        if stat.S_ISLNK(self.fields.mode):
            self._demand(0 < self.fields.size < 4096 and b"\0" not in self.content(), "target")

    def _demand(self, condition, what):
        demand(condition, f"inode {self.number}: {what}")

    def device(self):
        return struct.unpack_from("<II", self.fields.special)

    def is_at_its_hint(self):
        position, directory = numbers("I", self.fields.special)[2:]
        entry = directory and self._volume.items[directory][ENTRY].get(position)
        return bool(entry) and ENTRY_HEAD.parse(entry).ino == self.number

    def parent(self):
        return numbers("Q", self.fields.special)[0]

    def chunks(self):
        """The content, as bytes and as the lengths of the rows of zeros between them."""
        position, size = 0, self.fields.size
        for offset, piece in self.pieces.items():
            if offset < size:
                yield offset - position
                yield piece[: size - offset]
                position = min(size, offset + len(piece))
        yield size - position

    def content(self):
        return b"".join(map(bytes, self.chunks()))

    def _read_entries(self):
        """Maps names to (ino, type)."""
        entries, hashed = {}, defaultdict(list)
        for position, value in self._items[ENTRY].items():
            name = value[ENTRY_HEAD.size :]
            self._demand(2 <= position < numbers("Q", self.fields.special)[1], "position")
            self._demand(0 < len(name) < 256 and name not in (b".", b".."), "a name")
            self._demand(b"/" not in name and b"\0" not in name and name not in entries, "a name")
            entries[name] = ENTRY_HEAD.parse(value)
            hashed[xxh3(name, self._volume.super.salt)].append(position)
        listed = {key: sorted(numbers("Q", value)) for key, value in self._items[NAME].items()}
        self._demand(listed == hashed, "name items and entries differ")
        self._demand(len(entries) == (self.fields.size if self.is_directory else 0), "size")
        return entries

    def _read_xattrs(self):
        joined = defaultdict(bytes)
        for offset, part in self._items[XATTR].items():
            self._demand(len(joined[offset >> 8]) == (offset & 255) * MAX_VALUE, "attribute parts")
            joined[offset >> 8] += part
        xattrs = {}
        for key, raw in joined.items():
            head = XATTR_HEAD.parse(raw)
            rest = raw[XATTR_HEAD.size :]
            name, value = rest[: head.name_length], rest[head.name_length :]
            self._demand(len(value) == head.value_length, "an attribute's length")
            self._demand(key >> 16 == xxh3(name, self._volume.super.salt) >> 24, "attribute hash")
            xattrs[name] = value
        return xattrs

    def _read_extents(self):
        block_size = self._volume.block_size
        allocated = earliest = 0
        for offset, value in self._items[EXTENT].items():
            head = INLINE_HEAD.parse(value)
            self._demand(offset % block_size == 0 and offset >= earliest, "an extent's offset")
            self._demand(head.kind <= UNWRITTEN and head.compression <= ZSTD, "an extent's kind")
            self._demand(head.length > 0, "an extent's length")
            self._demand(head.compression == ZSTD or not head.dictionary, "a needless dictionary")
            earliest = offset + head.length
            if head.kind == INLINE:
                self._demand(offset == 0, "an inline extent's offset")
                stored = value[INLINE_HEAD.size :]
                allocated += len(stored)
            else:
                stored = self._read_blocks(offset, value)
                allocated += len(self.runs[-1]) * block_size
            if head.kind != UNWRITTEN:
                piece = expand(self._volume, head, stored) if head.compression else stored
                self._demand(len(piece) == head.length, "an extent's stored length")
                beyond = piece[max(0, self.fields.size - offset) :]
                unsettled = self.is_orphan or self._is_pending(offset + len(piece) - 1)
                self._demand(unsettled or not any(beyond), "content past the size")
                self.pieces[offset] = piece
        self._demand(allocated == self.fields.allocated, "allocated")

    def _read_blocks(self, offset, value):
        """The stored bytes of an extent that has blocks, or None if it is unwritten."""
        block_size, extent = self._volume.block_size, EXTENT_HEAD.parse(value)
        self.runs.append(range(extent.block, extent.block + divide_up(extent.stored, block_size)))
        sums = numbers("I", value[EXTENT_HEAD.size :])
        windows = (offset + extent.length - 1) // WINDOW - offset // WINDOW + 1
        if extent.kind == UNWRITTEN:
            self._demand(extent.stored == extent.length <= 1 << 30, "an unwritten length")
            self._demand(extent.length % block_size == 0 and not sums, "an unwritten extent")
            self.unwritten_windows += windows
            return None

        self._demand(extent.compression or windows == 1, "an extent crosses a window")
        stored = self._volume.read(extent.block, extent.stored)
        skew = 0 if extent.compression else offset % UNIT
        cuts = [0, *range(UNIT - skew, extent.stored, UNIT), extent.stored]
        self._demand(len(sums) == len(cuts) - 1, "the number of sums")
        units = []
        for start, end, expected in zip(cuts, cuts[1:], sums):
            unit = stored[start:end] if expected else bytes(end - start)
            if expected and (extent.compression or not self._is_pending(offset + start)):
                actual = xxh3(unit, 0) & 0xFFFFFFFF or 1
                self._demand(actual == expected, f"the sum of the unit at {offset + start}")
            units.append(unit)
        return b"".join(units)

    def _is_pending(self, offset):
        marks = self._volume.items[0]
        start, end = numbers("Q", marks[PENDING].get(self.number, bytes(16)))
        parts = numbers("Q", marks[PENDING_PARTS].get(self.number, b""))
        if not parts or end % (16 << 20) == 0:
            parts = start, end
        listed = any(first <= offset < last for first, last in zip(parts[::2], parts[1::2]))
        return listed and start <= offset < end


def read_inodes(volume):
    """Maps numbers to inodes."""
    inodes = {number: Inode(volume, number) for number in list(volume.items) if number != 0}
    files = {number for number, inode in inodes.items() if stat.S_ISREG(inode.fields.mode)}
    unlinked = {number for number, inode in inodes.items() if inode.fields.nlink == 0}
    demand(volume.items[0][ORPHAN].keys() <= files | unlinked, "an orphan item's inode")
    demand(volume.items[0][PENDING].keys() <= files, "a pending range's inode")
    return inodes


def walk(inodes, directory=ROOT, prefix=b""):
    """Yields (path, inode) for everything below a directory."""
    for name, entry in sorted(inodes[directory].entries.items()):
        demand(entry.ino in inodes, f"{prefix + name!r} names no inode")
        inode = inodes[entry.ino]
        demand(entry.type == inode.fields.mode >> 12, f"{prefix + name!r}: the entry's type")
        yield prefix + name, inode
        if inode.is_directory:
            demand(inode.parent() == directory and entry.ino != ROOT, f"{prefix + name!r}: parent")
            yield from walk(inodes, entry.ino, prefix + name + b"/")
