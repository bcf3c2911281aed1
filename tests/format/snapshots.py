"""Reads the catalog, as "Snapshots" in docs/developing/format.md describes it."""

from backups import BACKUPS_FLAG
from fields import Layout, demand, divide_up
from inodes import EXTENT, EXTENT_HEAD, INLINE
from volume import POINTER

FLAG = 1 << 6
SALT = 0x676F6C61746163
SNAPSHOT, PINNED = 14, 15
PINNED_BLOCKS = 8192
BACKUPS_CURRENT, DAMAGED = 1, 2
NO_BACKUPS = 2

CATALOG = Layout(25, "root:16s nodes:Q root_level:B")
RECORD = Layout(
    71,
    """id:16s made:q made_ns:I root:16s nodes:Q inodes:Q unwritten_windows:Q root_level:B flags:B
    backup_scope:B""",
)


class Catalog:
    """`records` maps names to records, oldest first; `pinned` is the set of blocks in the bitmap."""

    def __init__(self, volume):
        self.records, self.pinned, self.node_blocks = {}, set(), []
        if not volume.super.read_only_compatible & FLAG:
            return
        top = CATALOG.parse(volume.super.spare)
        tree = volume.other_tree(salt=volume.super.salt ^ SALT, **top._asdict())
        demand(tree.node_count == top.nodes, "the catalog's node count")
        demand(list(tree.items) == [0] and tree.items[0].keys() == {SNAPSHOT, PINNED}, "its items")
        self.node_blocks = tree.node_blocks
        for value in tree.items[0][SNAPSHOT].values():
            record, name = RECORD.parse(value), value[RECORD.size :]
            demand(0 < len(name) < 256 and name not in (b".", b"..", *self.records), "its name")
            demand(b"/" not in name and b"\0" not in name, "a snapshot's name")
            demand(record.made_ns < 10**9 and record.backup_scope <= NO_BACKUPS, "a snapshot")
            self.records[name] = record
        for start, bits in tree.items[0][PINNED].items():
            demand(start % PINNED_BLOCKS == 0 and len(bits) * 8 == PINNED_BLOCKS, "a bitmap item")
            demand(any(bits), "a bitmap item without a bit")
            self.pinned.update(start + i for i in range(PINNED_BLOCKS) if bits[i // 8] >> i % 8 & 1)


def tree_of(volume, record):
    """The volume as a snapshot has it."""
    top = volume.super
    spare = bytearray(len(top.spare))
    spare[80] = record.backup_scope
    if record.flags & BACKUPS_CURRENT:
        spare[96:104] = POINTER.parse(record.root).checksum.to_bytes(8, "little")
    counts = ("root", "root_level", "nodes", "inodes", "unwritten_windows")
    return volume.other_tree(
        skips_damage=record.flags & DAMAGED,
        spare=bytes(spare),
        compatible=top.compatible & ~BACKUPS_FLAG | BACKUPS_FLAG * (record.backup_scope < NO_BACKUPS),
        **{name: getattr(record, name) for name in counts},
    )


def blocks_of(tree):
    """Those of its nodes and of its extents."""
    blocks = set(tree.node_blocks)
    for items in tree.items.values():
        for value in items.get(EXTENT, {}).values():
            if value[0] != INLINE:
                extent = EXTENT_HEAD.parse(value)
                count = divide_up(extent.stored, tree.block_size)
                blocks.update(range(extent.block, extent.block + count))
    return blocks
