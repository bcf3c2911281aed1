#include "records.h"

#include "sample.h"

#define COMMITS 3

static uint64_t offset_of(const struct records *records, unsigned copy, size_t position)
{
    return records->stamp.start[copy] + position / JOURNAL_PAYLOAD * SECTOR_SIZE +
           position % JOURNAL_PAYLOAD;
}

static void read_bytes(const struct records *records, struct device *device, size_t position,
                       void *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        assert_ok(device_read(device, offset_of(records, 0, position + i), (char *)bytes + i, 1));
}

static void add_header(struct records *records, size_t position)
{
    size_t *added = ARRAY_EXTEND(&records->headers, 1);
    assert_non_null(added);
    *added = position;
}

static void find_headers(struct records *records, struct device *device)
{
    struct disk_record record;
    struct disk_journal_entry entry;
    for (size_t start = 0; start < stamp_capacity(&records->stamp); start = records->end) {
        read_bytes(records, device, start, &record, sizeof record);
        size_t end = start + get32(record.length);
        if (end == start)
            break;
        add_header(records, start);
        for (size_t at = start + sizeof record; at < end; at += sizeof entry + get64(entry.size)) {
            read_bytes(records, device, at, &entry, sizeof entry);
            add_header(records, at);
        }
        records->end = record_next(end);
    }
    assert_true(records->headers.count > COMMITS);
}

void records_leave(struct device *device, struct records *records)
{
    struct buddyfs_options options = {true, .flags = BUDDYFS_OPEN_JOURNAL};
    struct buddyfs *fs;
    struct super super;
    assert_ok(volume_open(device, &options, &fs, NULL));
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "log", S_IFREG);
    assert_ok(buddyfs_commit(fs));
    assert_ok(fixture_begin_journal(fs, 512 * KIB));
    for (uint64_t i = 0; i < COMMITS; i++) {
        sample_write(fs, ino, i * 4 * KIB, 4 * KIB);
        assert_ok(buddyfs_commit(fs));
    }
    volume_abandon(fs);
    assert_ok(super_read_at(device, 0, &super, NULL));
    assert_true(stamp_is_on(&super) && stamp_decode(&super, &records->stamp));
    find_headers(records, device);
}

uint64_t records_locate(const struct records *records, unsigned header, size_t offset)
{
    size_t position = records->headers.items[header % records->headers.count] + offset;
    return offset_of(records, 0, position % records->end);
}

void records_reseal(const struct records *records, struct device *device)
{
    for (size_t position = 0; position < records->end; position += JOURNAL_PAYLOAD) {
        struct disk_journal_sector sector;
        struct stamp stamp = records->stamp;
        assert_ok(device_read(device, offset_of(records, 0, position), &sector, sizeof sector));
        stamp.lap = get32(sector.lap);
        journal_sector_seal(&sector, position, get32(sector.record), &stamp);
        for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++)
            assert_ok(
                device_write(device, offset_of(records, copy, position), &sector, sizeof sector));
    }
}
