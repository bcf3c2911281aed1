/* Reading the journal that a crash has left. Each sector is taken from the copy that has it. */
#include "journal/state.h"

#include <stdlib.h>

struct reading {
    const struct stamp *stamp;
    const struct geometry *geometry;
    struct disk_journal_sector *copies[JOURNAL_COPIES];
    struct backlog *backlog;
    bool copy_damaged;
};

/* A part that cannot be read counts as damaged. */
static void read_area(struct device *device, uint64_t start, size_t size, void *area)
{
    uint8_t *bytes = area;
    if (device_read(device, start, bytes, size) == 0)
        return;
    for (size_t at = 0; at < size; at += JOURNAL_PAGE)
        if (device_read(device, start + at, bytes + at, JOURNAL_PAGE) < 0)
            memset(bytes + at, 0, JOURNAL_PAGE);
}

static const struct disk_journal_sector *sector_at(const struct reading *reading, unsigned copy,
                                                   size_t position)
{
    return &reading->copies[copy][position / JOURNAL_PAYLOAD];
}

/* What the copies tell of a sector together. If either has it, it gets into `backlog`. */
static enum journal_sector take_sector(struct reading *reading, size_t position, bool *damaged)
{
    enum journal_sector best = SECTOR_NOISE;
    for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++) {
        const struct disk_journal_sector *sector = sector_at(reading, copy, position);
        enum journal_sector found = journal_sector_judge(sector, position, reading->stamp);
        if (found == SECTOR_CURRENT)
            memcpy(reading->backlog->bytes + position, sector->payload, JOURNAL_PAYLOAD);
        *damaged |= found >= SECTOR_DAMAGED;
        best = found < best ? found : best;
    }
    return best;
}

/* Without its first sector, a record is known to end only where a stale one follows. */
static enum journal_sector judge_headless(struct reading *reading, size_t record)
{
    bool ignored = false;
    for (size_t at = record; at < reading->backlog->size; at += JOURNAL_PAYLOAD) {
        enum journal_sector found = take_sector(reading, at, &ignored);
        if (found == SECTOR_STALE)
            break;
        if (found == SECTOR_DAMAGED || at - record >= RECORD_MAX)
            return SECTOR_DAMAGED;
    }
    return SECTOR_NOISE;
}

/* A record is current if all its sectors are, and stale if any is: then it was never durable. */
static enum journal_sector take_record(struct reading *reading, size_t record, size_t *end)
{
    bool copy_damaged = false;
    enum journal_sector state = take_sector(reading, record, &copy_damaged);
    if (state != SECTOR_CURRENT)
        return state == SECTOR_NOISE ? judge_headless(reading, record) : state;
    const struct disk_record *header = (const void *)(reading->backlog->bytes + record);
    size_t length = get32(header->length);
    if (length < sizeof *header || length > min64(RECORD_MAX, reading->backlog->size - record))
        return SECTOR_DAMAGED;
    *end = record + length;
    for (size_t at = record + JOURNAL_PAYLOAD; at < *end; at += JOURNAL_PAYLOAD) {
        enum journal_sector found = take_sector(reading, at, &copy_damaged);
        if (found != SECTOR_CURRENT && (state == SECTOR_CURRENT || found < state))
            state = found;
    }
    if (state != SECTOR_CURRENT)
        return state;
    reading->copy_damaged |= copy_damaged;
    return journal_entries_verify((const uint8_t *)(header + 1), length - sizeof *header,
                                  reading->stamp, reading->geometry)
               ? SECTOR_CURRENT
               : SECTOR_DAMAGED;
}

/* A record is begun only when the one before it is durable. */
static bool has_successor(const struct reading *reading, size_t record)
{
    for (size_t at = record; at < reading->backlog->size; at += JOURNAL_PAYLOAD) {
        for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++) {
            const struct disk_journal_sector *sector = sector_at(reading, copy, at);
            if (get32(sector->lap) == reading->stamp->lap && get32(sector->record) != record &&
                journal_sector_judge(sector, at, reading->stamp) == SECTOR_CURRENT)
                return true;
        }
    }
    return false;
}

static int note_entries(struct backlog *backlog, size_t record, size_t end)
{
    int rc = 0;
    for (size_t at = record + sizeof(struct disk_record); rc == 0 && at < end;) {
        struct run range = journal_entry_range(backlog->bytes + at);
        at += sizeof(struct disk_journal_entry);
        rc = backlog_note(backlog, range, at);
        at += (size_t)range.count;
    }
    return rc;
}

static int take_records(struct reading *reading, enum journal_health *health)
{
    enum journal_sector last = SECTOR_CURRENT;
    size_t record = 0, end = 0;
    int rc = 0;
    for (; rc == 0 && record < reading->backlog->size &&
           (last = take_record(reading, record, &end)) == SECTOR_CURRENT;
         record = record_next(end))
        rc = note_entries(reading->backlog, record, end);
    if (last == SECTOR_DAMAGED || has_successor(reading, record))
        *health = JOURNAL_DAMAGED;
    else if (last == SECTOR_NOISE)
        *health = JOURNAL_ENDS_IN_NOISE;
    else if (reading->copy_damaged)
        *health = JOURNAL_COPY_DAMAGED;
    return rc;
}

static int replay(struct journal *journal)
{
    const struct stamp *stamp = &journal->stamp;
    struct reading reading = {stamp, &journal->base.geometry, .backlog = &journal->backlog};
    size_t size = (size_t)stamp->size;
    struct disk_journal_sector *sectors = malloc(JOURNAL_COPIES * size);
    if (!sectors)
        return -ENOMEM;
    for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++) {
        reading.copies[copy] = sectors + copy * size / SECTOR_SIZE;
        read_area(journal->below, stamp->start[copy], size, reading.copies[copy]);
    }
    int rc = take_records(&reading, &journal->health);
    free(sectors);
    return rc;
}

/*
 * A copy that is damaged stays so, for those who look to find and report. The one that led to the
 * journal always gives way, even if the records name another UUID.
 */
static int show_super(struct journal *journal, uint64_t position, const struct super *found)
{
    const struct super *last = &journal->base;
    struct disk_super stored;
    struct super copy;
    /* A later read might succeed, and must not bring the stamp back. */
    if (device_read(journal->below, position, &stored, sizeof stored) < 0) {
        stored = super_encode(last, position);
        stored.checksum = put64(~get64(stored.checksum));
        return backlog_put_encoded_super(&journal->backlog, position, &stored);
    }
    if (super_decode(&stored, position, &copy, NULL) == 0 &&
        (super_same_volume(&copy, found) || super_same_volume(&copy, last)))
        return backlog_put_super(&journal->backlog, position, last);
    backlog_forget_sector(&journal->backlog, position);
    return 0;
}

static int take_up(struct journal *journal, const struct super *super)
{
    struct super *last = &journal->base;
    *last = stamp_apply(super, NULL);
    bool has_area = stamp_is_on(super) && stamp_decode(super, &journal->stamp);
    journal->health = stamp_is_on(super) && !has_area ? JOURNAL_DAMAGED : JOURNAL_SOUND;
    journal->active = true;
    int rc = backlog_create(&journal->backlog, has_area ? stamp_capacity(&journal->stamp) : 0);
    if (rc < 0 || (has_area && (rc = replay(journal)) < 0) ||
        (rc = backlog_last_super(&journal->backlog, last)) < 0 ||
        (rc = show_super(journal, 0, super)) < 0)
        return rc;
    return show_super(journal, geometry_mirror(&last->geometry), super);
}

static bool has_stamp(struct device *device, uint64_t position, const struct super *newer)
{
    struct super copy;
    return super_read_at(device, position, &copy, NULL) == 0 && super_same_volume(&copy, newer) &&
           stamp_is_on(&copy);
}

int journal_recover(struct device *below, const struct super *super, struct journal **recovered)
{
    struct journal *journal = *recovered = NULL;
    if (!stamp_is_on(super) && !has_stamp(below, 0, super) &&
        !has_stamp(below, geometry_mirror(&super->geometry), super))
        return 0;
    int rc = journal_create(below, &journal);
    if (rc == 0 && (rc = take_up(journal, super)) == 0)
        *recovered = journal;
    else
        journal_destroy(journal);
    return rc;
}

enum journal_health journal_health(const struct journal *journal)
{
    return journal ? journal->health : JOURNAL_SOUND;
}
