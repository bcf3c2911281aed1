"""Holds the backups of names against the entries; see "Backups" in docs/developing/format.md."""

import stat

from fields import demand, numbers
from inodes import ENTRY
from volume import POINTER

BACKUP, BACKUPS_FLAG = 12, 1 << 4
ALL, DIRECTORIES = 0, 1


def audit_backups(volume):
    spare, root = volume.super.spare, POINTER.parse(volume.super.root)
    if not volume.super.compatible & BACKUPS_FLAG or numbers("Q", spare[96:104]) != [root.checksum]:
        return
    expected = {
        number << 32 | position: entry
        for number, items in volume.items.items()
        for position, entry in items.get(ENTRY, {}).items()
        if max(number, position) < 1 << 32
        and (spare[80] == ALL or (spare[80] == DIRECTORIES and stat.S_ISDIR(entry[8] << 12)))
    }
    found = {offset: entry for offset, entry in volume.items[0][BACKUP].items() if offset}
    demand(found == expected, "the backups of names")
