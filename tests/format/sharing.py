"""Holds a volume to "Reference counts" in docs/developing/format.md."""

from collections import Counter

from fields import demand, numbers
from inodes import EXTENT, INLINE, MAPPED

REFCOUNTS = 8
SHARED = 1 << 1
ROW = 256
WIDTHS = {1: "B", 2: "H", 4: "I"}


def recorded_counts(volume):
    """Maps each shared block to its owners beyond the first."""
    counts = {}
    for start, value in volume.items[0][REFCOUNTS].items():
        demand(volume.super.read_only_compatible & SHARED, "reference counts without their flag")
        demand(start % ROW == 0 and len(value) > 2 and value[1] in WIDTHS, "reference counts")
        row = numbers(WIDTHS[value[1]], value[2:])
        demand(value[0] + len(row) <= ROW, "reference counts beyond their row")
        counts.update((block, count) for block, count in enumerate(row, start + value[0]) if count)
    return counts


def owned_runs(volume, inodes):
    """The ranges of blocks that files own, with each rightly shared block once."""
    recorded = recorded_counts(volume)
    if not recorded:
        return [run for inode in inodes for run in inode.runs]
    alone, owners = [], Counter()
    for inode in inodes:
        extents = volume.items[inode.number][EXTENT].values()
        kinds = [value[0] for value in extents if value[0] != INLINE]
        for kind, run in zip(kinds, inode.runs, strict=True):
            if kind == MAPPED:
                owners.update(run)
            else:
                alone.append(run)
    shared = {block: count - 1 for block, count in owners.items() if count > 1}
    demand(shared == recorded, "the reference counts differ from the owners")
    return alone + [range(block, block + 1) for block in owners]
