"""Replays the journal that a crash has left, in memory, as docs/developing/format.md describes it."""

from fields import Layout, demand, divide_up, xxh3

FLAG = 1 << 5
STAMP = Layout(32, "first:Q second:Q key:Q size:I lap:I")
STAMP_BYTE = 48
JOURNAL_SECTOR = Layout(512, "payload:500s record:I lap:I sum:I")
RECORD = Layout(4, "length:I")
ENTRY = Layout(16, "offset:Q size:Q")
SECTOR, PAYLOAD, UNIT, LARGEST, LONGEST_RECORD = 512, 500, 4096, 4 << 20, 512_000


def stamp_of(superblock):
    return STAMP.parse(superblock.spare, STAMP_BYTE) if superblock.incompatible & FLAG else None


def without_stamp(superblock):
    spare = bytearray(superblock.spare)
    spare[STAMP_BYTE : STAMP_BYTE + STAMP.size] = bytes(STAMP.size)
    return superblock._replace(incompatible=superblock.incompatible & ~FLAG, spare=bytes(spare))


def current_sectors(data, stamp):
    """For each sector of the journal, the copy that was written in this lap, or None."""
    for index in range(stamp.size // SECTOR):
        current = None
        for start in stamp.first, stamp.second:
            raw = data[start + index * SECTOR : start + (index + 1) * SECTOR]
            sector, seed = JOURNAL_SECTOR.parse(raw), (stamp.key + index * PAYLOAD) % (1 << 64)
            demand(sector.sum == xxh3(raw[:508], seed) % (1 << 32), "journal: a sector's sum")
            demand(sector.lap <= stamp.lap, "journal: a sector of a later lap")
            current = sector if sector.lap == stamp.lap else current
        yield current


def whole_records(sectors):
    index = 0
    while index < len(sectors) and sectors[index]:
        length = RECORD.parse(sectors[index].payload).length
        demand(RECORD.size <= length <= LONGEST_RECORD, "journal: a record's length")
        parts = sectors[index : index + divide_up(length, PAYLOAD)]
        if not all(parts):
            break
        demand(all(part.record == index * PAYLOAD for part in parts), "journal: a sector's record")
        yield b"".join(part.payload for part in parts)[:length]
        index += divide_up(len(parts), UNIT // SECTOR) * (UNIT // SECTOR)
    later = [sector for sector in sectors[index:] if sector and sector.record != index * PAYLOAD]
    demand(not later, "journal: a record follows one that is not whole")


class Replayed:
    """The volume's bytes with the records written over them. `sectors` has those, by offset."""

    def __init__(self, data, stamp):
        places = stamp.first, stamp.second, stamp.size
        demand(all(place > 0 and place % UNIT == 0 for place in places), "journal: alignment")
        demand(stamp.size <= min(LARGEST, abs(stamp.first - stamp.second)), "journal: size")
        demand(stamp.lap > 0, "journal: lap")
        self._data, self.sectors = data, {}
        for record in whole_records(list(current_sectors(data, stamp))):
            self._apply(record)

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
