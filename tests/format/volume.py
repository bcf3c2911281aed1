"""Reads a volume's superblock, tree and allocator units, as docs/developing/format.md describes them.

This reader shares nothing with src/. It exists to prove the format pages, so change it only to
follow them: where it disagrees with the programs, either they or the pages are wrong.
"""

from collections import defaultdict
from copy import copy as shallow_copy

import journal
from fields import Layout, Unsound, demand, divide_up, numbers, xxh3

SUPERBLOCK = Layout(
    512,
    """magic:8s checksum:Q version:I state:I compatible:Q read_only_compatible:Q incompatible:Q
    position:Q generation:Q uuid:16s salt:Q label:64s block_shift:B node_shift:B slot_blocks:H
    group_blocks:I blocks:Q managed:Q family:B k:B classes:B coalescing:B lazy:H speedup:H fit:B
    pieces:B root_level:B zero:5s class_size:128s root:16s summary:32s next_inode:Q inodes:Q
    nodes:Q unwritten_windows:Q spare:112s""",
)
HEADER = Layout(32, "checksum:Q kind:4s level:H count:H address:Q generation:Q")
SUMMARY = Layout(32, "checksum:Q classes:Q free:Q length:I slot:B zero:3s")
POINTER = Layout(16, "address:Q checksum:Q")
SLOT = Layout(19, "object:Q type:B offset:Q depth:H")
UNTOUCHED = SUMMARY.parse(bytes(32))
MAX_VALUE = 1976
FAN_OUT = 64
ZSTD_FLAG = 1 << 2
KNOWN_FLAGS = ZSTD_FLAG | journal.FLAG
NO_KEY, PAST_ALL_KEYS = (0, 0, 0), (1 << 64, 0, 0)


def _check_settings(copy):
    limit, (method, level) = int.from_bytes(copy.spare[32:40], "little"), copy.spare[40:42]
    grows, compresses = copy.compatible & 1 << 8, copy.compatible & 1 << 9
    demand(1 <= limit <= 1 << 60 if grows else not limit, "superblock: size limit")
    valid = 1 <= level <= {1: 9, 2: 22}.get(method, 0)
    demand(valid if compresses else not (method or level), "superblock: compression")


def _superblock_at(data, position):
    raw = data[position : position + SUPERBLOCK.size]
    copy = SUPERBLOCK.parse(raw)
    demand(copy.magic == b"BuddyFS\n", "superblock: magic")
    demand(copy.checksum == xxh3(raw[16:], 0), "superblock: checksum")
    demand(copy.version == 1 and not copy.incompatible & ~KNOWN_FLAGS, "superblock: a later format")
    demand(copy.position == position and not any(copy.zero), "superblock: position or padding")
    _check_settings(copy)
    return copy


class Volume:
    """`items[object][type]` maps offsets to values; `node_blocks` is where the tree lies."""

    def __init__(self, data):
        self._data = data
        primary = _superblock_at(data, 0)
        self.block_size = 1 << primary.block_shift
        self.first = max(1, 4096 // self.block_size)
        mirror = _superblock_at(data, (primary.blocks - self.first) * self.block_size)
        self.super = max(primary, mirror, key=lambda copy: copy.generation)
        if journal.stamp_of(self.super):
            self._replay(journal.stamp_of(self.super))
        primary, mirror = journal.without_stamp(primary), journal.without_stamp(mirror)
        if primary.generation == mirror.generation:
            demand(mirror._replace(position=0, checksum=primary.checksum) == primary, "mirror")
        demand(self.super.blocks * self.block_size <= len(data), "the image is short")
        self.sizes = numbers("H", self.super.class_size)[: self.super.classes]
        self._skips_damage = False
        self._read_tree()

    def other_tree(self, skips_damage=False, **fields):
        """The volume as it would be with these fields in its superblock."""
        other = shallow_copy(self)
        other.super, other._skips_damage = self.super._replace(**fields), skips_damage
        other._read_tree()
        return other

    def _read_tree(self):
        self.items = defaultdict(lambda: defaultdict(dict))
        self.leaf_of = {}  # the address, by an item's key
        self.node_blocks = []
        self.node_count = 0
        self._read_subtree(self.super.root, self.super.root_level, NO_KEY, PAST_ALL_KEYS)

    def _replay(self, stamp):
        self._data = journal.Replayed(self._data, stamp)
        recorded = 0 in self._data.sectors
        self.super = _superblock_at(self._data, 0) if recorded else journal.without_stamp(self.super)
        demand(not journal.stamp_of(self.super), "journal: a recorded superblock has a stamp")

    def read(self, block, length):
        start = block * self.block_size
        demand(start + length <= len(self._data), f"block {block} is past the end")
        return self._data[start : start + length]

    def _header(self, raw, kind, level, address, checksum):
        header, where = HEADER.parse(raw), f"{kind.decode()} at {address}"
        demand(header.checksum == checksum == xxh3(raw[8:], self.super.salt), f"{where}: checksum")
        demand((header.kind, header.level, header.address) == (kind, level, address), where)
        demand(header.generation <= self.super.generation, f"{where}: generation")
        return header

    def _read_node(self, pointer, level):
        """The node's (key, value) pairs."""
        address, checksum = POINTER.parse(pointer)
        slots_at = HEADER.size + 8 * ((1 << self.super.node_shift) // self.block_size - 1)
        blocks = [address, *numbers("Q", self.read(address, slots_at)[HEADER.size :])]
        raw = b"".join(self.read(block, self.block_size) for block in blocks)
        count = self._header(raw, b"NODE", level, address, checksum).count
        demand(count > 0, f"node {address} is empty")
        self.node_blocks += blocks
        self.node_count += 1

        pairs, end = [], len(raw)
        for index in range(count):
            *key, depth = SLOT.parse(raw, slots_at + index * SLOT.size)
            start = len(raw) - depth
            demand(0 <= end - start <= MAX_VALUE, f"node {address}: a value's length")
            pairs.append((tuple(key), raw[start:end]))
            end = start
        gap = slots_at + count * SLOT.size
        demand(gap <= end and not any(raw[gap:end]), f"node {address}: the gap is not zeros")
        return pairs

    def _read_subtree(self, pointer, level, low, high):
        try:
            keys, values = map(list, zip(*self._read_node(pointer, level)))
        except Unsound:
            if self._skips_damage:
                return
            raise
        if level > 0:
            demand(keys[0] == NO_KEY, "the first key of an inner node is not zeros")
            keys[0] = low
        bounds = [*keys[1:], high]
        for key, bound, value in zip(keys, bounds, values):
            demand(low <= key < bound, f"key {key} is out of order")
            if level > 0:
                self._read_subtree(value, level - 1, key, bound)
            else:
                self.items[key[0]][key[1]][key[2]] = value
                self.leaf_of[key] = POINTER.parse(pointer)[0]

    def _levels(self):
        """For each level of units: their number, their first slot's address, a slot's blocks."""
        levels, address = [], self.super.managed
        count = divide_up(self.super.managed, self.super.group_blocks)
        slot_blocks = self.super.slot_blocks
        while True:
            levels.append((count, address, slot_blocks))
            address += 2 * count * slot_blocks
            if count == 1:
                demand(address <= self.super.blocks - self.first, "the slots reach the mirror")
                return levels
            count, slot_blocks = divide_up(count, FAN_OUT), divide_up(2080, self.block_size)

    def unit_range(self, level, index):
        """The blocks that a unit describes."""
        span = self.super.group_blocks * FAN_OUT**level
        return range(index * span, min((index + 1) * span, self.super.managed))

    def groups(self):
        """Yields (blocks, summary, saved state) for every group, the state None if untouched."""
        levels = self._levels()
        yield from self._groups_below(levels, len(levels) - 1, 0, SUMMARY.parse(self.super.summary))

    def _groups_below(self, levels, level, index, summary):
        if summary == UNTOUCHED:
            blocks = self.unit_range(level, index)
            yield blocks, summary, None
            return
        _, start, slot_blocks = levels[level]
        demand(summary.slot in (1, 2) and not any(summary.zero), "summary: slot or padding")
        demand(summary.length <= slot_blocks * self.block_size, "a unit outgrows its slot")
        address = start + (2 * index + summary.slot - 1) * slot_blocks
        raw = self.read(address, summary.length)
        header = self._header(raw, b"SUMM" if level else b"GRUP", level, address, summary.checksum)
        if level == 0:
            demand(header.count == 0, "a group's count")
            yield self.unit_range(0, index), summary, raw[HEADER.size :]
            return

        children = range(index * FAN_OUT, min((index + 1) * FAN_OUT, levels[level - 1][0]))
        demand(header.count == len(children), "a page's count")
        demand(len(raw) == HEADER.size + SUMMARY.size * len(children), "a page's length")
        free = classes = 0
        for place, child in enumerate(children):
            below = SUMMARY.parse(raw, HEADER.size + place * SUMMARY.size)
            yield from self._groups_below(levels, level - 1, child, below)
            if below == UNTOUCHED:
                blocks = self.unit_range(level - 1, child)
                below = below._replace(free=blocks.stop - max(blocks.start, self.first))
                below = below._replace(classes=(1 << 64) - 1)
            free += below.free
            classes |= below.classes
        if (free, classes) != (summary.free, summary.classes):
            raise Unsound(f"page {address} does not add up to its summary")
