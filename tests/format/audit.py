"""Reads a whole image and audits it. As a program, lists one: audit.py IMAGE"""

import mmap
import stat
import sys
from collections import Counter

from backups import audit_backups
from compression import read_dictionaries
from fields import demand, numbers
from free_lists import GLOBAL, HELD, LOCAL, TAILORED, SavedState, family_sizes
from inodes import ROOT, read_inodes, walk
from sharing import owned_runs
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


class Image:
    """`files` maps paths to inodes; `free[LOCAL or GLOBAL]` counts free blocks by their size."""

    def __init__(self, data):
        self.volume = Volume(data)
        self.volume.dictionaries = read_dictionaries(self.volume)
        self.inodes = read_inodes(self.volume)
        demand(ROOT in self.inodes and self.inodes[ROOT].parent() == ROOT, "the root directory")
        self.files = dict(walk(self.inodes))
        self.free = {LOCAL: Counter(), GLOBAL: Counter()}
        self.free_blocks = 0
        self._audit_superblock()
        self._audit_links()
        audit_backups(self.volume)
        self.view = read_view(self.volume, self.inodes)
        self._audit_space()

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
        """Every managed block is exactly one of: reserved, a node's, a file's, free."""
        volume = self.volume
        used = [range(volume.first), *(range(block, block + 1) for block in volume.node_blocks)]
        used += owned_runs(volume, self.inodes.values())
        if self.view:  # its index is in free blocks
            _joined(used + [range(block, block + 1) for block in self.view.blocks])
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
    for size in image.volume.sizes:
        print(f"size {size}: {image.free[LOCAL][size]} local, {image.free[GLOBAL][size]} global")


if __name__ == "__main__":
    main()
