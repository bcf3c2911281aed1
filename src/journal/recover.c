/* Reading the journal that a crash has left. */
#include "journal/state.h"

static bool read_copy(struct device *device, uint64_t position, const struct super *newer,
                      struct super *copy)
{
    return super_read_at(device, position, copy, NULL) == 0 && super_same_volume(copy, newer);
}

bool journal_is_left(struct device *device, const struct super *super)
{
    struct super copy;
    return stamp_is_on(super) || (read_copy(device, 0, super, &copy) && stamp_is_on(&copy)) ||
           (read_copy(device, geometry_mirror(&super->geometry), super, &copy) &&
            stamp_is_on(&copy));
}

/* A part that cannot be read matters only if a record lay there, and then its checksum fails. */
static void read_area(struct journal *journal)
{
    struct run area = journal->stamp.area;
    uint8_t *bytes = journal->held.bytes;
    if (device_read(journal->below, area.start, bytes, area.count) == 0)
        return;
    for (size_t at = 0; at < area.count; at += JOURNAL_UNIT)
        if (device_read(journal->below, area.start + at, bytes + at, JOURNAL_UNIT) < 0)
            memset(bytes + at, 0, JOURNAL_UNIT);
}

static int note_entries(struct held *held, size_t position, size_t end)
{
    int rc = 0;
    for (size_t at = position + sizeof(struct disk_record); rc == 0 && at < end;) {
        struct run range = journal_entry_range(held->bytes + at);
        at += sizeof(struct disk_journal_entry);
        rc = held_note(held, range, at);
        at += (size_t)range.count;
    }
    return rc;
}

/* The mirror follows each flush, so it tells a record that is damaged from one that was torn. */
static uint64_t bytes_flushed(const struct journal *journal)
{
    const struct super *base = &journal->base;
    struct super mirror;
    struct stamp stamp;
    bool tells = read_copy(journal->below, geometry_mirror(&base->geometry), base, &mirror) &&
                 stamp_is_on(&mirror) && stamp_decode(&mirror, &stamp) &&
                 stamp.key == journal->stamp.key;
    return tells ? stamp.flushed : 0;
}

static int replay(struct journal *journal)
{
    const struct geometry *geometry = &journal->base.geometry;
    struct held *held = &journal->held;
    size_t position = 0;
    int rc = 0;
    read_area(journal);
    for (size_t end;
         rc == 0 && (end = record_verify(held->bytes, position, &journal->stamp, geometry));
         position = align_up(end, JOURNAL_UNIT))
        rc = note_entries(held, position, end);
    journal->damaged = position < bytes_flushed(journal);
    return rc;
}

/* A copy that is damaged stays so, for those who look to find and report. */
static int show_super(struct journal *journal, uint64_t position, const struct super *last)
{
    struct super copy;
    if (read_copy(journal->below, position, &journal->base, &copy))
        return held_put_super(&journal->held, position, last);
    held_forget_sector(&journal->held, position);
    return 0;
}

static int take_up(struct journal *journal, const struct super *super)
{
    struct super last = journal->base = stamp_apply(super, NULL);
    bool has_area = stamp_is_on(super) && stamp_decode(super, &journal->stamp);
    journal->damaged = stamp_is_on(super) && !has_area;
    int rc = held_create(&journal->held, has_area ? (size_t)journal->stamp.area.count : 0);
    if (rc < 0 || (has_area && (rc = replay(journal)) < 0))
        return rc;
    const uint8_t *recorded = held_sector(&journal->held, 0);
    if (recorded && (rc = super_decode((const void *)recorded, 0, &last, NULL)) < 0)
        return rc;
    journal->base = last;
    rc = show_super(journal, 0, &last);
    return rc < 0 ? rc : show_super(journal, geometry_mirror(&last.geometry), &last);
}

int journal_recover(struct device *below, const struct super *super, struct journal **recovered)
{
    struct journal *journal = NULL;
    int rc = journal_create(below, &journal);
    if (rc == 0 && (rc = take_up(journal, super)) == 0)
        *recovered = journal;
    else
        journal_destroy(journal);
    return rc;
}

bool journal_is_damaged(const struct journal *journal)
{
    return journal && journal->damaged;
}
