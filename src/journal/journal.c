/*
 * What makes it safe:
 *
 * 1. While the superblocks have a stamp, nothing is written in its own place but what is held. So
 *    the stamped commit and the records always give the last one, however far an ending got.
 * 2. The stamps are taken off only after all that was held has been flushed in its own place.
 * 3. The area is written by nobody else until both stamps are durably gone.
 * 4. The two superblocks are never in flight together, and neither is a record with another.
 */
#include "journal/state.h"

#include "format/noise.h"

#include <stdlib.h>
#include <sys/random.h>

static struct journal *journal_of(struct device *device)
{
    return (struct journal *)device;
}

static uint64_t mirror_of(const struct journal *journal)
{
    return geometry_mirror(&journal->base.geometry);
}

bool journal_is_holding(const struct journal *journal)
{
    return journal && journal->held.bytes;
}

/* Runs a step that flushes, unless an earlier one has failed. */
static int run_in_turn(struct journal *journal, int (*step)(struct journal *journal))
{
    pthread_mutex_lock(&journal->flushing);
    if (!journal->failure)
        journal->failure = step(journal);
    pthread_mutex_unlock(&journal->flushing);
    return journal->failure;
}

/* Beginning and ending */

static int write_stamps(struct journal *journal)
{
    struct super stamped = stamp_apply(&journal->base, &journal->stamp);
    int rc = device_flush(journal->below);
    return rc < 0 ? rc : super_write(journal->below, &stamped);
}

int journal_begin(struct journal *journal, const struct super *super, struct run area)
{
    struct stamp stamp = {area};
    struct held held = {0};
    if (getrandom(&stamp.key, sizeof stamp.key, GRND_NONBLOCK) != sizeof stamp.key ||
        held_create(&held, (size_t)area.count) < 0 || held_put_super(&held, 0, super) < 0 ||
        held_put_super(&held, geometry_mirror(&super->geometry), super) < 0) {
        held_free(&held);
        return 0;
    }
    pthread_mutex_lock(&journal->flushing);
    pthread_mutex_lock(&journal->lock);
    journal->base = *super;
    journal->held = held;
    journal->stamp = stamp;
    journal->recording = true;
    pthread_mutex_unlock(&journal->lock);
    if (!journal->failure)
        journal->failure = write_stamps(journal);
    pthread_mutex_unlock(&journal->flushing);
    return journal->failure;
}

static int write_last_super(struct journal *journal)
{
    struct super last = journal->base;
    const uint8_t *first = held_sector(&journal->held, 0);
    int rc = first ? super_decode((const void *)first, 0, &last, NULL) : 0;
    /* With a sound superblock at its start, nobody would know the rest for noise any more. */
    if (!first && super_area_is_noise(journal->below))
        rc = super_erase_area(journal->below);
    return rc < 0 ? rc : super_write(journal->below, &last);
}

static int put_in_place(struct journal *journal)
{
    /* After a kill, the last records may be in the host's cache alone. */
    int rc = journal->recording ? 0 : device_flush(journal->below);
    if (rc < 0 || (rc = held_write_out(&journal->held, journal->below, mirror_of(journal))) < 0 ||
        (rc = device_flush(journal->below)) < 0 || (rc = write_last_super(journal)) < 0)
        return rc;
    pthread_mutex_lock(&journal->lock);
    held_free(&journal->held);
    journal->recording = false;
    journal->endings++;
    pthread_mutex_unlock(&journal->lock);
    return 0;
}

int journal_end(struct journal *journal)
{
    return journal_is_holding(journal) ? run_in_turn(journal, put_in_place) : 0;
}

/* The device */

static int journal_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct journal *journal = journal_of(device);
    int rc;
    /* An ending in between takes away what the bytes that were read still lack. */
    for (bool current = false; !current;) {
        uint64_t endings = journal->endings;
        rc = device_read(journal->below, offset, data, size);
        pthread_mutex_lock(&journal->lock);
        current = endings == journal->endings;
        held_patch(&journal->held, offset, data, size);
        if (rc < 0 && held_covers(&journal->held, (struct run){offset, size}))
            rc = 0;
        pthread_mutex_unlock(&journal->lock);
    }
    return rc;
}

/* A write, widened to whole sectors. */
struct write {
    struct run sectors, bytes;
    const uint8_t *data;
    uint8_t first[SECTOR_SIZE], last[SECTOR_SIZE]; /* if it covers them only in part */
};

static const uint8_t *sector_of(const struct write *write, uint64_t offset)
{
    if (offset < write->bytes.start)
        return write->first;
    if (offset + SECTOR_SIZE > run_end(write->bytes))
        return write->last;
    return write->data + (offset - write->bytes.start);
}

static int complete_sector(struct device *device, const struct write *write, uint64_t offset,
                           uint8_t *sector)
{
    uint64_t from = max64(offset, write->bytes.start);
    size_t size = min64(offset + SECTOR_SIZE, run_end(write->bytes)) - from;
    int rc = device_read(device, offset, sector, SECTOR_SIZE);
    memcpy(sector + (from - offset), write->data + (from - write->bytes.start), size);
    return rc;
}

static bool complete_edges(struct device *device, struct write *write)
{
    uint64_t first = write->sectors.start, last = run_end(write->sectors) - SECTOR_SIZE;
    return (sector_of(write, first) != write->first ||
            complete_sector(device, write, first, write->first) == 0) &&
           (sector_of(write, last) != write->last ||
            complete_sector(device, write, last, write->last) == 0);
}

/* 1 if the write is held now, 0 if it cannot be, or -ENOMEM. */
static int hold(struct journal *journal, struct run bytes, const void *data)
{
    uint64_t start = align_down(bytes.start, SECTOR_SIZE);
    struct write write = {{start, align_up(run_end(bytes), SECTOR_SIZE) - start}, bytes, data};
    if (runs_overlap(write.sectors, journal->stamp.area) ||
        !complete_edges(&journal->device, &write))
        return 0;
    pthread_mutex_lock(&journal->lock);
    bool fits = held_has_room(&journal->held, write.sectors.count);
    int rc = 0;
    for (uint64_t at = start; fits && rc == 0 && at < run_end(write.sectors); at += SECTOR_SIZE)
        rc = held_record(&journal->held, at, sector_of(&write, at));
    pthread_mutex_unlock(&journal->lock);
    return rc < 0 ? rc : fits;
}

static int journal_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct journal *journal = journal_of(device);
    journal->bytes_taken += size;
    if (journal->failure || !size)
        return journal->failure;
    int rc = journal->recording ? hold(journal, (struct run){offset, size}, data) : 0;
    if (rc != 0)
        return rc < 0 ? rc : 0;
    return (rc = journal_end(journal)) < 0 ? rc : device_write(journal->below, offset, data, size);
}

static int flush_record(struct journal *journal)
{
    pthread_mutex_lock(&journal->lock);
    struct run record = held_close_record(&journal->held, journal->stamp.key);
    pthread_mutex_unlock(&journal->lock);
    if (!record.count)
        return device_flush(journal->below);
    int rc = device_write(journal->below, journal->stamp.area.start + record.start,
                          journal->held.bytes + record.start, (size_t)record.count);
    if (rc < 0 || (rc = device_flush(journal->below)) < 0)
        return rc;
    /* As after any commit, the mirror needs no flush of its own. */
    journal->stamp.flushed = run_end(record);
    struct super stamped = stamp_apply(&journal->base, &journal->stamp);
    return super_write_at(journal->below, mirror_of(journal), &stamped);
}

static int journal_flush(struct device *device)
{
    return run_in_turn(journal_of(device), flush_record);
}

static int journal_resize(struct device *device, uint64_t from, uint64_t to)
{
    struct journal *journal = journal_of(device);
    int rc = device_resize(journal->below, from, to);
    device->size = journal->below->size;
    return rc;
}

static int journal_discard(struct device *device, uint64_t offset, uint64_t size)
{
    struct journal *journal = journal_of(device);
    int rc = journal_end(journal);
    return rc < 0 ? rc : device_discard(journal->below, offset, size);
}

static void journal_close(struct device *device)
{
    journal_destroy(journal_of(device));
}

int journal_create(struct device *below, struct journal **created)
{
    static const struct device_ops ops = {journal_read,   journal_write, journal_flush,
                                          journal_resize, journal_close, journal_discard};
    struct journal *journal = calloc(1, sizeof *journal);
    if (!journal)
        return -ENOMEM;
    journal->device = (struct device){&ops, below->size};
    journal->below = below;
    pthread_mutex_init(&journal->flushing, NULL);
    pthread_mutex_init(&journal->lock, NULL);
    *created = journal;
    return 0;
}

void journal_destroy(struct journal *journal)
{
    if (!journal)
        return;
    held_free(&journal->held);
    pthread_mutex_destroy(&journal->flushing);
    pthread_mutex_destroy(&journal->lock);
    free(journal);
}

struct device *journal_device(struct journal *journal)
{
    return &journal->device;
}

uint64_t journal_bytes_taken(const struct journal *journal)
{
    return journal->bytes_taken;
}
