"""Replays the journal that a crash has left, in memory, as docs/developing/format.md describes it."""

from fields import Layout, demand, divide_up, xxh3

FLAG = 1 << 5
STAMP = Layout(32, "start:Q size:Q key:Q flushed:Q")
STAMP_BYTE = 48
RECORD = Layout(16, "checksum:Q position:I length:I")
ENTRY = Layout(16, "offset:Q size:Q")
SECTOR, UNIT, LARGEST = 512, 4096, 4 << 20


def stamp_of(superblock):
    return STAMP.parse(superblock.spare, STAMP_BYTE) if superblock.incompatible & FLAG else None


def without_stamp(superblock):
    spare = bytearray(superblock.spare)
    spare[STAMP_BYTE : STAMP_BYTE + STAMP.size] = bytes(STAMP.size)
    return superblock._replace(incompatible=superblock.incompatible & ~FLAG, spare=bytes(spare))


class Replayed:
    """The volume's bytes with the records written over them. `sectors` has those, by offset."""

    def __init__(self, data, stamp, flushed):
        demand(stamp.start % UNIT == stamp.size % UNIT == 0, "journal: alignment")
        demand(stamp.start > 0 and 0 < stamp.size <= LARGEST, "journal: place")
        self._data, self.sectors = data, {}
        area, position = data[stamp.start : stamp.start + stamp.size], 0
        while position < len(area):
            header = RECORD.parse(area, position)
            record = area[position : position + header.length]
            if header.position != position or header.checksum != xxh3(record[8:], stamp.key):
                break
            self._apply(record)
            position += divide_up(len(record), UNIT) * UNIT
        demand(position >= flushed, "journal: a record that was durable is damaged")

    def _apply(self, record):
        at = RECORD.size
        while at < len(record):
            offset, size = ENTRY.parse(record, at)
            at += ENTRY.size
            demand(size > 0 and offset % SECTOR == size % SECTOR == 0, "journal: an entry's sectors")
            demand(at + size <= len(record), "journal: an entry is cut short")
            for done in range(0, size, SECTOR):
                self.sectors[offset + done] = record[at + done : at + done + SECTOR]
            at += size

    def __len__(self):
        return len(self._data)

    def __getitem__(self, part):
        start = part.start - part.start % SECTOR
        sectors = range(start, part.stop, SECTOR)
        whole = b"".join(self.sectors.get(at) or self._data[at : at + SECTOR] for at in sectors)
        return whole[part.start - start : part.stop - start]
