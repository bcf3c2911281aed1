#include "journal/held.h"

#include "base/runs.h"

#include <stdlib.h>

#define WRITE_OUT_STEP (256 * KIB)

static uint64_t key_of(uint64_t offset)
{
    return offset / SECTOR_SIZE + 1;
}

int held_create(struct held *held, size_t size)
{
    *held = (struct held){malloc(size + 2 * sizeof(struct disk_super)), size,
                          .end = sizeof(struct disk_record)};
    return held->bytes ? 0 : -ENOMEM;
}

void held_empty(struct held *held)
{
    table_clear(&held->sectors);
    *held = (struct held){held->bytes, held->size, .end = sizeof(struct disk_record)};
}

void held_free(struct held *held)
{
    free(held->bytes);
    table_clear(&held->sectors);
    *held = (struct held){0};
}

int held_note(struct held *held, struct run range, size_t at)
{
    for (uint64_t done = 0; done < range.count; done += SECTOR_SIZE) {
        struct table_entry *entry = table_add(&held->sectors, key_of(range.start + done));
        if (!entry)
            return -ENOMEM;
        entry->number = at + done;
    }
    return 0;
}

uint64_t held_length_with(const struct held *held, uint64_t size)
{
    return held->end - held->record +
           size / SECTOR_SIZE * (sizeof(struct disk_journal_entry) + SECTOR_SIZE);
}

/* Nodes and slots come back to the same few places, with most of their sectors as they were. */
int held_record(struct held *held, uint64_t offset, const uint8_t *sector)
{
    const struct table_entry *before = table_find(&held->sectors, key_of(offset));
    if (before && memcmp(held->bytes + before->number, sector, SECTOR_SIZE) == 0)
        return 0;
    struct run range =
        held->entry ? journal_entry_range(held->bytes + held->entry) : (struct run){0};
    if (!held->entry || run_end(range) != offset) {
        range = (struct run){offset};
        held->entry = held->end;
        held->end += sizeof(struct disk_journal_entry);
    }
    struct disk_journal_entry entry = {put64(range.start), put64(range.count + SECTOR_SIZE)};
    memcpy(held->bytes + held->entry, &entry, sizeof entry);
    memcpy(held->bytes + held->end, sector, SECTOR_SIZE);
    held->end += SECTOR_SIZE;
    return held_note(held, (struct run){offset, SECTOR_SIZE}, held->end - SECTOR_SIZE);
}

struct run held_close_record(struct held *held)
{
    if (!held->entry)
        return (struct run){0};
    struct run record = {held->record, record_next(held->end) - held->record};
    struct disk_record header = {put32((uint32_t)(held->end - held->record))};
    memcpy(held->bytes + held->record, &header, sizeof header);
    memset(held->bytes + held->end, 0, (size_t)run_end(record) - held->end);
    held->records++;
    held->record = (size_t)run_end(record);
    held->entry = 0;
    held->end = held->record + sizeof(struct disk_record);
    return record;
}

int held_put_encoded_super(struct held *held, uint64_t position, const struct disk_super *stored)
{
    size_t at = held->size + (position ? sizeof *stored : 0);
    memcpy(held->bytes + at, stored, sizeof *stored);
    return held_note(held, (struct run){position, sizeof *stored}, at);
}

int held_put_super(struct held *held, uint64_t position, const struct super *super)
{
    struct disk_super stored = super_encode(super, position);
    return held_put_encoded_super(held, position, &stored);
}

const uint8_t *held_sector(const struct held *held, uint64_t offset)
{
    const struct table_entry *entry = table_find(&held->sectors, key_of(offset));
    return entry ? held->bytes + entry->number : NULL;
}

int held_last_super(const struct held *held, struct super *super)
{
    const uint8_t *first = held_sector(held, 0);
    return first ? super_decode((const void *)first, 0, super, NULL) : 0;
}

void held_forget_sector(struct held *held, uint64_t offset)
{
    table_remove(&held->sectors, key_of(offset));
}

bool held_covers(const struct held *held, struct run range)
{
    uint64_t at = align_down(range.start, SECTOR_SIZE);
    while (at < run_end(range) && held_sector(held, at))
        at += SECTOR_SIZE;
    return at >= run_end(range);
}

void held_patch(const struct held *held, uint64_t offset, uint8_t *data, size_t size)
{
    for (size_t done = 0, part; held->bytes && done < size; done += part, offset += part) {
        const uint8_t *sector = held_sector(held, offset);
        part = min64(size - done, SECTOR_SIZE - offset % SECTOR_SIZE);
        if (sector)
            memcpy(data + done, sector + offset % SECTOR_SIZE, part);
    }
}

static int list_ranges(const struct held *held, uint64_t mirror, struct runs *ranges)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < held->sectors.capacity; i++) {
        uint64_t key = held->sectors.entries[i].key;
        if (key && key != key_of(0) && key != key_of(mirror))
            rc = runs_add(ranges, (struct run){(key - 1) * SECTOR_SIZE, SECTOR_SIZE});
    }
    runs_sort(ranges);
    return rc;
}

static int write_range(const struct held *held, struct device *device, struct run range,
                       uint8_t *buffer)
{
    int rc = 0;
    for (uint64_t at = range.start; rc == 0 && at < run_end(range); at += WRITE_OUT_STEP) {
        size_t size = min64(WRITE_OUT_STEP, run_end(range) - at);
        held_patch(held, at, buffer, size);
        rc = device_write(device, at, buffer, size);
    }
    return rc;
}

int held_write_out(const struct held *held, struct device *device, uint64_t mirror)
{
    struct runs ranges = {0};
    uint8_t *buffer = malloc(WRITE_OUT_STEP);
    int rc = buffer ? list_ranges(held, mirror, &ranges) : -ENOMEM;
    for (size_t i = 0; rc == 0 && i < ranges.count; i++)
        rc = write_range(held, device, ranges.run[i], buffer);
    runs_clear(&ranges);
    free(buffer);
    return rc;
}
