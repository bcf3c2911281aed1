#include "journal/backlog.h"

#include "base/runs.h"

#include <stdlib.h>

#define WRITE_OUT_STEP (256 * KIB)

static uint64_t key_of(uint64_t offset)
{
    return offset / SECTOR_SIZE + 1;
}

int backlog_create(struct backlog *backlog, size_t size)
{
    *backlog = (struct backlog){malloc(size + 2 * sizeof(struct disk_super)), size,
                                .end = sizeof(struct disk_record)};
    return backlog->bytes ? 0 : -ENOMEM;
}

void backlog_empty(struct backlog *backlog)
{
    table_clear(&backlog->sectors);
    *backlog = (struct backlog){backlog->bytes, backlog->size, .end = sizeof(struct disk_record)};
}

void backlog_free(struct backlog *backlog)
{
    free(backlog->bytes);
    table_clear(&backlog->sectors);
    *backlog = (struct backlog){0};
}

int backlog_note(struct backlog *backlog, struct run range, size_t at)
{
    for (uint64_t done = 0; done < range.count; done += SECTOR_SIZE) {
        struct table_entry *entry = table_add(&backlog->sectors, key_of(range.start + done));
        if (!entry)
            return -ENOMEM;
        entry->number = at + done;
    }
    return 0;
}

uint64_t backlog_length_with(const struct backlog *backlog, uint64_t size)
{
    return backlog->end - backlog->record +
           size / SECTOR_SIZE * (sizeof(struct disk_journal_entry) + SECTOR_SIZE);
}

/* Nodes and slots come back to the same few places, with most of their sectors as they were. */
int backlog_record(struct backlog *backlog, uint64_t offset, const uint8_t *sector)
{
    const struct table_entry *before = table_find(&backlog->sectors, key_of(offset));
    if (before && memcmp(backlog->bytes + before->number, sector, SECTOR_SIZE) == 0)
        return 0;
    struct run range =
        backlog->entry ? journal_entry_range(backlog->bytes + backlog->entry) : (struct run){0};
    if (!backlog->entry || run_end(range) != offset) {
        range = (struct run){offset};
        backlog->entry = backlog->end;
        backlog->end += sizeof(struct disk_journal_entry);
    }
    struct disk_journal_entry entry = {put64(range.start), put64(range.count + SECTOR_SIZE)};
    memcpy(backlog->bytes + backlog->entry, &entry, sizeof entry);
    memcpy(backlog->bytes + backlog->end, sector, SECTOR_SIZE);
    backlog->end += SECTOR_SIZE;
    return backlog_note(backlog, (struct run){offset, SECTOR_SIZE}, backlog->end - SECTOR_SIZE);
}

struct run backlog_close_record(struct backlog *backlog)
{
    if (!backlog->entry)
        return (struct run){0};
    struct run record = {backlog->record, record_next(backlog->end) - backlog->record};
    struct disk_record header = {put32((uint32_t)(backlog->end - backlog->record))};
    memcpy(backlog->bytes + backlog->record, &header, sizeof header);
    memset(backlog->bytes + backlog->end, 0, (size_t)run_end(record) - backlog->end);
    backlog->records++;
    backlog->record = (size_t)run_end(record);
    backlog->entry = 0;
    backlog->end = backlog->record + sizeof(struct disk_record);
    return record;
}

int backlog_put_encoded_super(struct backlog *backlog, uint64_t position,
                              const struct disk_super *stored)
{
    size_t at = backlog->size + (position ? sizeof *stored : 0);
    memcpy(backlog->bytes + at, stored, sizeof *stored);
    return backlog_note(backlog, (struct run){position, sizeof *stored}, at);
}

int backlog_put_super(struct backlog *backlog, uint64_t position, const struct super *super)
{
    struct disk_super stored = super_encode(super, position);
    return backlog_put_encoded_super(backlog, position, &stored);
}

const uint8_t *backlog_sector(const struct backlog *backlog, uint64_t offset)
{
    const struct table_entry *entry = table_find(&backlog->sectors, key_of(offset));
    return entry ? backlog->bytes + entry->number : NULL;
}

int backlog_last_super(const struct backlog *backlog, struct super *super)
{
    const uint8_t *first = backlog_sector(backlog, 0);
    return first ? super_decode((const void *)first, 0, super, NULL) : 0;
}

void backlog_forget_sector(struct backlog *backlog, uint64_t offset)
{
    table_remove(&backlog->sectors, key_of(offset));
}

bool backlog_covers(const struct backlog *backlog, struct run range)
{
    uint64_t at = align_down(range.start, SECTOR_SIZE);
    while (at < run_end(range) && backlog_sector(backlog, at))
        at += SECTOR_SIZE;
    return at >= run_end(range);
}

void backlog_patch(const struct backlog *backlog, uint64_t offset, uint8_t *data, size_t size)
{
    for (size_t done = 0, part; backlog->bytes && done < size; done += part, offset += part) {
        const uint8_t *sector = backlog_sector(backlog, offset);
        part = min64(size - done, SECTOR_SIZE - offset % SECTOR_SIZE);
        if (sector)
            memcpy(data + done, sector + offset % SECTOR_SIZE, part);
    }
}

static int list_ranges(const struct backlog *backlog, uint64_t mirror, struct runs *ranges)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < backlog->sectors.capacity; i++) {
        uint64_t key = backlog->sectors.entries[i].key;
        if (key && key != key_of(0) && key != key_of(mirror))
            rc = runs_add(ranges, (struct run){(key - 1) * SECTOR_SIZE, SECTOR_SIZE});
    }
    runs_sort(ranges);
    return rc;
}

static int write_range(const struct backlog *backlog, struct device *device, struct run range,
                       uint8_t *buffer)
{
    int rc = 0;
    for (uint64_t at = range.start; rc == 0 && at < run_end(range); at += WRITE_OUT_STEP) {
        size_t size = min64(WRITE_OUT_STEP, run_end(range) - at);
        backlog_patch(backlog, at, buffer, size);
        rc = device_write(device, at, buffer, size);
    }
    return rc;
}

int backlog_write_out(const struct backlog *backlog, struct device *device, uint64_t mirror)
{
    struct runs ranges = {0};
    uint8_t *buffer = malloc(WRITE_OUT_STEP);
    int rc = buffer ? list_ranges(backlog, mirror, &ranges) : -ENOMEM;
    for (size_t i = 0; rc == 0 && i < ranges.count; i++)
        rc = write_range(backlog, device, ranges.run[i], buffer);
    runs_clear(&ranges);
    free(buffer);
    return rc;
}

bool backlog_audit(const struct backlog *backlog, const struct stamp *stamp)
{
    for (size_t i = 0; i < backlog->sectors.capacity; i++) {
        const struct table_entry *entry = &backlog->sectors.entries[i];
        struct run sector = {(entry->key - 1) * SECTOR_SIZE, SECTOR_SIZE};
        if (entry->key && (stamp_overlaps(stamp, sector) ||
                           entry->number > backlog->size + sizeof(struct disk_super)))
            return false;
    }
    return backlog->record <= backlog->size && backlog->entry <= backlog->end;
}
