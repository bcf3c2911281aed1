/*
 * What makes it safe:
 *
 * 1. While the superblocks have a stamp, nothing is written in its own place but the backlog. So
 *    the stamped commit and the records always give the last one, however far an ending got.
 * 2. The stamps change only after the whole backlog has been flushed in its own place.
 * 3. The copies are written by nobody else until both stamps are durably gone.
 * 4. The two superblocks are never in flight together, and neither is a record with another.
 * 5. Before a lap's first record, its stamps are durable, and every sector is of an earlier lap.
 */
#include "journal/state.h"

#include "format/noise.h"
#include "journal/area.h"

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

bool journal_is_active(const struct journal *journal)
{
    return journal && journal->active;
}

static int note_failure(struct journal *journal, int rc)
{
    int none = 0;
    if (rc < 0)
        atomic_compare_exchange_strong(&journal->failure, &none, rc);
    return rc;
}

/* Runs a step that flushes, unless an earlier one has failed. */
static int run_in_turn(struct journal *journal, int (*step)(struct journal *journal))
{
    pthread_mutex_lock(&journal->flushing);
    int rc = journal->failure ? journal->failure : note_failure(journal, step(journal));
    pthread_mutex_unlock(&journal->flushing);
    return rc;
}

/*
 * Whether the host has room for so many bytes, and for as many again. What the journal has accepted
 * must find its place, and it must not take the room that commits would do well with.
 */
static bool host_has_room(const struct journal *journal, uint64_t bytes)
{
    return device_spare(journal->below) >= 2 * bytes;
}

static void discard_copies(struct journal *journal, const struct stamp *stamp, unsigned first)
{
    for (unsigned copy = first; stamp->size && copy < JOURNAL_COPIES; copy++)
        (void)device_discard(journal->below, stamp->start[copy], stamp->size);
}

/* Beginning and ending */

static int hold_superblocks(struct backlog *backlog, const struct super *super)
{
    int rc = backlog_put_super(backlog, 0, super);
    return rc < 0 ? rc : backlog_put_super(backlog, geometry_mirror(&super->geometry), super);
}

/* With all zeros for `backlog`, the journal is no longer active. */
static void replace_backlog(struct journal *journal, struct backlog backlog, struct stamp stamp)
{
    pthread_mutex_lock(&journal->lock);
    backlog_free(&journal->backlog);
    journal->backlog = backlog;
    journal->stamp = stamp;
    journal->laps++;
    journal->active = journal->recording = backlog.bytes;
    pthread_mutex_unlock(&journal->lock);
}

static int write_stamps(struct journal *journal)
{
    struct super stamped = stamp_apply(&journal->base, &journal->stamp);
    return super_write(journal->below, &stamped);
}

static int flush_and_stamp(struct journal *journal)
{
    int rc = device_flush(journal->below);
    return rc < 0 ? rc : write_stamps(journal);
}

/* Gives 0 without beginning if room or memory is short, since commits can do without a journal. */
static int begin(struct journal *journal, const struct super *super, struct stamp stamp)
{
    struct backlog backlog = {0};
    if (!host_has_room(journal, (JOURNAL_COPIES + 1) * stamp.size) ||
        getrandom(&stamp.key, sizeof stamp.key, GRND_NONBLOCK) != sizeof stamp.key)
        return 0;
    int rc = area_blank(journal->below, &stamp);
    if (rc < 0 || backlog_create(&backlog, stamp_capacity(&stamp)) < 0 ||
        hold_superblocks(&backlog, super) < 0) {
        backlog_free(&backlog);
        if (rc == -ENOSPC || rc == -EDQUOT)
            discard_copies(journal, &stamp, 0);
        return rc == -ENOSPC || rc == -EDQUOT ? 0 : note_failure(journal, rc);
    }
    journal->base = *super;
    replace_backlog(journal, backlog, stamp);
    return run_in_turn(journal, flush_and_stamp);
}

int journal_begin(struct journal *journal, const struct super *super,
                  const struct journal_plan *plan)
{
    struct stamp stamp = {{plan->start[0], plan->start[1]}, plan->size, .lap = 1};
    pthread_mutex_lock(&journal->writing);
    journal->least_records = plan->least_records;
    int rc = journal->failure ? journal->failure : begin(journal, super, stamp);
    pthread_mutex_unlock(&journal->writing);
    return rc;
}

/* All but the superblocks. The last of those becomes the base. */
static int put_in_place(struct journal *journal)
{
    /* After a kill, the last records may be in the host's cache alone. */
    int rc = journal->recording ? 0 : device_flush(journal->below);
    if (rc < 0 ||
        (rc = backlog_write_out(&journal->backlog, journal->below, mirror_of(journal))) < 0 ||
        (rc = device_flush(journal->below)) < 0)
        return rc;
    return journal->recording ? backlog_last_super(&journal->backlog, &journal->base) : 0;
}

static int remove_stamps(struct journal *journal)
{
    /* With a sound superblock at its start, nobody would know the rest for noise any more. */
    bool noise = !backlog_sector(&journal->backlog, 0) && super_area_is_noise(journal->below);
    int rc = noise ? super_erase_area(journal->below) : 0;
    if (rc == 0 && (rc = super_write(journal->below, &journal->base)) == 0)
        replace_backlog(journal, (struct backlog){0}, (struct stamp){0});
    return rc;
}

/* A host that has filled up since a crash gets the journal's own room back, as it falls free. */
static int end(struct journal *journal)
{
    struct stamp stamp = journal->stamp;
    bool crowded = !host_has_room(journal, stamp.size);
    if (device_spare(journal->below) < stamp.size && !journal->recording &&
        journal->health == JOURNAL_SOUND)
        discard_copies(journal, &stamp, 1);
    int rc = put_in_place(journal);
    if (rc == 0 && (rc = remove_stamps(journal)) == 0 && crowded)
        discard_copies(journal, &stamp, 0);
    return rc;
}

static int end_if_active(struct journal *journal)
{
    return journal->active ? run_in_turn(journal, end) : 0;
}

/* Ends the journal instead, if another lap would not pay or cannot be had. */
static int begin_next_lap(struct journal *journal)
{
    if (journal->backlog.records < journal->least_records || journal->stamp.lap == UINT32_MAX ||
        !host_has_room(journal, 2 * journal->stamp.size))
        return end(journal);
    int rc = put_in_place(journal);
    if (rc < 0)
        return rc;
    pthread_mutex_lock(&journal->lock);
    backlog_empty(&journal->backlog);
    journal->stamp.lap++;
    journal->laps++;
    rc = hold_superblocks(&journal->backlog, &journal->base);
    pthread_mutex_unlock(&journal->lock);
    return rc < 0 ? remove_stamps(journal) : write_stamps(journal);
}

int journal_end(struct journal *journal)
{
    if (!journal)
        return 0;
    pthread_mutex_lock(&journal->writing);
    int rc = end_if_active(journal);
    pthread_mutex_unlock(&journal->writing);
    return rc;
}

/* The device */

static int journal_read(struct device *device, uint64_t offset, void *data, size_t size)
{
    struct journal *journal = journal_of(device);
    if (!journal->active)
        return device_read(journal->below, offset, data, size);
    int rc;
    /* The end of a lap in between takes away what the bytes that were read still lack. */
    for (bool current = false; !current;) {
        uint64_t laps = journal->laps;
        rc = device_read(journal->below, offset, data, size);
        pthread_mutex_lock(&journal->lock);
        current = laps == journal->laps;
        backlog_patch(&journal->backlog, offset, data, size);
        if (rc < 0 && backlog_covers(&journal->backlog, (struct run){offset, size}))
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

enum outcome {
    TAKEN = 0,
    NOT_FOR_JOURNAL,
    LAP_IS_FULL,
};

/* Called with the lock. An outcome, or -ENOMEM. */
static int hold_sectors(struct backlog *backlog, const struct write *write)
{
    uint64_t length = backlog_length_with(backlog, write->sectors.count);
    if (length > min64(RECORD_MAX, backlog->size))
        return NOT_FOR_JOURNAL;
    if (backlog->record + length > backlog->size)
        return LAP_IS_FULL;
    int rc = 0;
    for (uint64_t at = write->sectors.start; rc == 0 && at < run_end(write->sectors);
         at += SECTOR_SIZE)
        rc = backlog_record(backlog, at, sector_of(write, at));
    return rc < 0 ? rc : TAKEN;
}

static int hold(struct journal *journal, struct run bytes, const void *data)
{
    uint64_t start = align_down(bytes.start, SECTOR_SIZE);
    struct write write = {{start, align_up(run_end(bytes), SECTOR_SIZE) - start}, bytes, data};
    if (!journal->recording || stamp_overlaps(&journal->stamp, write.sectors) ||
        !complete_edges(&journal->device, &write))
        return NOT_FOR_JOURNAL;
    pthread_mutex_lock(&journal->lock);
    /* Nobody would read the mirror from a record: the first superblock serves for both. */
    int rc = bytes.start == mirror_of(journal) && bytes.count == sizeof(struct disk_super)
                 ? backlog_put_encoded_super(&journal->backlog, bytes.start, data)
                 : hold_sectors(&journal->backlog, &write);
    pthread_mutex_unlock(&journal->lock);
    return rc;
}

static int hold_or_pass_on(struct journal *journal, struct run bytes, const void *data)
{
    int rc = hold(journal, bytes, data);
    if (rc == LAP_IS_FULL && (rc = run_in_turn(journal, begin_next_lap)) == 0)
        rc = hold(journal, bytes, data);
    if (rc < 0 || rc == TAKEN || (rc = end_if_active(journal)) < 0)
        return rc;
    return device_write(journal->below, bytes.start, data, (size_t)bytes.count);
}

static int journal_write(struct device *device, uint64_t offset, const void *data, size_t size)
{
    struct journal *journal = journal_of(device);
    pthread_mutex_lock(&journal->writing);
    journal->bytes_taken += size;
    int rc = journal->failure;
    if (rc == 0 && size)
        rc = note_failure(journal, hold_or_pass_on(journal, (struct run){offset, size}, data));
    pthread_mutex_unlock(&journal->writing);
    return rc;
}

static int flush_record(struct journal *journal)
{
    pthread_mutex_lock(&journal->lock);
    struct run record = backlog_close_record(&journal->backlog);
    pthread_mutex_unlock(&journal->lock);
    int rc = record.count
                 ? area_write(journal->below, &journal->stamp, journal->backlog.bytes, record)
                 : 0;
    return rc < 0 ? rc : device_flush(journal->below);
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

static struct supply journal_supply(struct device *device)
{
    return device_supply(journal_of(device)->below);
}

static void journal_close(struct device *device)
{
    journal_destroy(journal_of(device));
}

int journal_create(struct device *below, struct journal **created)
{
    static const struct device_ops ops = {journal_read,   journal_write, journal_flush,
                                          journal_resize, journal_close, journal_discard,
                                          journal_supply};
    struct journal *journal = calloc(1, sizeof *journal);
    if (!journal)
        return -ENOMEM;
    journal->device = (struct device){&ops, below->size};
    journal->below = below;
    pthread_mutex_init(&journal->writing, NULL);
    pthread_mutex_init(&journal->flushing, NULL);
    pthread_mutex_init(&journal->lock, NULL);
    *created = journal;
    return 0;
}

void journal_destroy(struct journal *journal)
{
    if (!journal)
        return;
    backlog_free(&journal->backlog);
    pthread_mutex_destroy(&journal->writing);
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

void journal_areas(struct journal *journal, struct run areas[JOURNAL_COPIES])
{
    pthread_mutex_lock(&journal->lock);
    for (unsigned copy = 0; copy < JOURNAL_COPIES; copy++)
        areas[copy] = (struct run){journal->stamp.start[copy], journal->stamp.size};
    pthread_mutex_unlock(&journal->lock);
}

bool journal_audit(struct journal *journal)
{
    pthread_mutex_lock(&journal->lock);
    bool sound = journal->active == (journal->backlog.bytes != NULL) &&
                 backlog_audit(&journal->backlog, &journal->stamp);
    pthread_mutex_unlock(&journal->lock);
    return sound;
}
