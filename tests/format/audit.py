"""Reads a whole image and audits it. As a program, lists one: audit.py IMAGE"""

import mmap
import stat
import sys
from collections import Counter

from backups import audit_backups
from compression import read_dictionaries
from container import read_container
from fields import demand, numbers
from free_lists import GLOBAL, HELD, LOCAL, TAILORED, SavedState, family_sizes
from inodes import PENDING, ROOT, read_inodes, walk
from sharing import owned_runs
from snapshots import DAMAGED, Catalog, blocks_of, tree_of
from view import read_view
from volume import Volume

DETACHED = 1


def _joined(runs):
    """The same blocks as the fewest ranges, in order. No block may come twice."""
    joined = []
    for run in sorted(runs, key=lambda run: run.start):
        demand(not joined or joined[-1].stop <= run.start, f"block {run.start} is used twice")
        if joined and joined[-1].stop == run.start:
            run = range(joined.pop().start, run.stop)
        joined.append(run)
    return joined


class Root:
    """The present tree or a snapshot's. `files` maps paths to inodes; `runs` are its blocks."""

    def __init__(self, volume):
        self.volume = volume
        self.volume.dictionaries = read_dictionaries(self.volume)
        self.inodes = read_inodes(self.volume)
        demand(ROOT in self.inodes and self.inodes[ROOT].parent() == ROOT, "the root directory")
        self.files = dict(walk(self.inodes))
        self._audit_superblock()
        self._audit_links()
        audit_backups(self.volume)
        nodes = [range(block, block + 1) for block in volume.node_blocks]
        self.runs = _joined(nodes + owned_runs(volume, self.inodes.values()))
        self.container = read_container(self.volume)

    def _audit_superblock(self):
        volume, top = self.volume, self.volume.super
        demand(not any(numbers("H", top.class_size)[top.classes :]), "unused class sizes")
        if top.family != TAILORED:
            demand(volume.sizes == family_sizes(top.family, top.k, top.classes), "class sizes")
        demand(top.inodes == len(self.inodes) and top.next_inode > max(self.inodes), "inode count")
        demand(top.nodes == volume.node_count, "node count")
        windows = sum(inode.unwritten_windows for inode in self.inodes.values())
        demand(top.unwritten_windows == windows, "unwritten windows")

    def _audit_links(self):
        names = Counter(inode.number for inode in self.files.values())
        names[ROOT] += 1
        for number, inode in self.inodes.items():
            links = names[number]
            demand(links > 0 or inode.is_orphan, f"inode {number} is unreachable")
            if inode.is_directory and links > 0:
                demand(links == 1, f"directory {number} has several names")
                links = 2 + sum(stat.S_ISDIR(entry.type << 12) for entry in inode.entries.values())
            demand(inode.fields.nlink == links, f"inode {number}: nlink")


class Image(Root):
    """`free[LOCAL or GLOBAL]` counts free blocks by their size.

    `snapshots` maps names to roots, and to None for those that are marked as damaged.
    """

    def __init__(self, data):
        super().__init__(Volume(data))
        self.free = {LOCAL: Counter(), GLOBAL: Counter()}
        self.free_blocks = 0
        self.view = read_view(self.volume, self.inodes)
        self.catalog = Catalog(self.volume)
        self.snapshots = {}
        self._audit_snapshots()
        self._audit_space()

    def _audit_snapshots(self):
        held = set()
        for name, record in self.catalog.records.items():
            tree = tree_of(self.volume, record)
            held |= blocks_of(tree)
            self.snapshots[name] = None if record.flags & DAMAGED else Root(tree)
            demand(not tree.items[0][PENDING], "a snapshot has a pending range")
        demand(held == self.catalog.pinned, "the bitmap is not the snapshots' blocks")

    def _free_runs(self, blocks, summary, saved):
        top = self.volume.super
        if saved is None:
            return [range(max(blocks.start, self.volume.first), blocks.stop)]
        state = SavedState(saved, top.family, self.volume.sizes, len(blocks), top.coalescing == 0)
        runs, classes = [], 0
        for address, (size, part) in state.blocks.items():
            if part != HELD:
                runs.append(blocks[address : address + size])
                classes |= 1 << state.sizes.index(size)
                self.free[part][size] += 1
        demand((sum(map(len, runs)), classes) == (summary.free, summary.classes), "group summary")
        return runs

    def _audit_space(self):
        """Every managed block is exactly one of: reserved, the catalog's, some roots', free."""
        volume = self.volume
        retained = self.catalog.pinned and self.catalog.pinned.difference(*self.runs)
        used = [range(volume.first), *self.runs]
        used += (range(block, block + 1) for block in (*retained, *self.catalog.node_blocks))
        if self.view:  # its index is in free blocks
            _joined(used + [range(block, block + 1) for block in self.view.volume_blocks()])
        if volume.super.state == DETACHED:  # whatever is not used is free
            self.free_blocks = volume.super.managed - sum(map(len, _joined(used)))
            return
        free = [run for group in volume.groups() for run in self._free_runs(*group)]
        demand(_joined(used + free) == [range(volume.super.managed)], "used and free leave a gap")
        self.free_blocks = sum(map(len, free))


def open_image(path):
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as data:
        return Image(data)


def main():
    image = open_image(sys.argv[1])
    for path, inode in image.files.items():
        print(f"{stat.filemode(inode.fields.mode)} {inode.fields.size:12} {repr(path)[2:-1]}")
    for name, root in image.snapshots.items():
        print(f"snapshot {repr(name)[2:-1]}: {f'{len(root.files)} paths' if root else 'damaged'}")
    for size in image.volume.sizes:
        print(f"size {size}: {image.free[LOCAL][size]} local, {image.free[GLOBAL][size]} global")


if __name__ == "__main__":
    main()
