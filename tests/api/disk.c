#include "disk.h"

#include <stdio.h>
#include <unistd.h>

#define PIECE 20480
#define PIECES 4

static int count_call(struct disk *disk)
{
    uint64_t number = ++disk->calls;
    while (number == disk->stalls_at)
        usleep(1000);
    return disk->fails_from && number >= disk->fails_from ? -EIO : 0;
}

static void keep_within(const struct disk *disk, uint64_t offset, size_t size)
{
    if (offset + size > disk->device.size)
        abort();
}

static int disk_read(void *arg, uint64_t offset, void *data, size_t size)
{
    struct disk *disk = arg;
    keep_within(disk, offset, size);
    disk->read_bytes += size;
    memcpy(data, disk->bytes + offset, size);
    return count_call(disk);
}

static int disk_write(void *arg, uint64_t offset, const void *data, size_t size)
{
    struct disk *disk = arg;
    keep_within(disk, offset, size);
    disk->writes++;
    int rc = count_call(disk);
    if (rc == 0)
        memcpy(disk->bytes + offset, data, size);
    return rc;
}

static int disk_flush(void *arg)
{
    return count_call(arg);
}

static int disk_resize(void *arg, uint64_t size)
{
    struct disk *disk = arg;
    if (count_call(disk) < 0)
        return -EIO;
    assert_non_null(disk->bytes = realloc(disk->bytes, size + 1));
    if (size > disk->device.size)
        memset(disk->bytes + disk->device.size, 0, size - disk->device.size);
    disk->device.size = size;
    return 0;
}

void disk_init(struct disk *disk, size_t size)
{
    *disk = (struct disk){{size, disk_read, disk_write, disk_flush, disk_resize, disk}};
    assert_non_null(disk->bytes = calloc(1, size + 1));
}

void disk_copy(struct disk *disk, const struct disk *from)
{
    disk_init(disk, from->device.size);
    memcpy(disk->bytes, from->bytes, from->device.size);
}

void disk_free(struct disk *disk)
{
    free(disk->bytes);
}

int try_open(struct disk *disk, struct buddyfs_options options, struct buddyfs **fs)
{
    struct buddyfs_error error = {0};
    options.device = &disk->device;
    int rc = buddyfs_open(NULL, &options, fs, &error);
    assert_true(rc == 0 || *error.message);
    return rc;
}

int finish(struct buddyfs *fs, int rc)
{
    int closed = buddyfs_close(fs);
    return rc < 0 ? rc : closed;
}

struct buddyfs *disk_open(struct disk *disk, bool writable)
{
    struct buddyfs_options options = {.writable = writable, .device = &disk->device};
    struct buddyfs_error error;
    struct buddyfs *fs = NULL;
    if (buddyfs_open(NULL, &options, &fs, &error) < 0)
        fail_msg("%s", error.message);
    return fs;
}

static void fill(uint8_t piece[PIECE], unsigned file, unsigned number)
{
    for (unsigned i = 0; i < PIECE; i++)
        piece[i] = (uint8_t)(1 + (i / 7 + file / 2 * 31 + number * 5) % 251);
}

uint64_t file_put(struct buddyfs *fs, const char *name, const char *text)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_make(fs, BUDDYFS_ROOT, name, &(struct buddyfs_new){S_IFREG | 0644}, &stat));
    assert_int_equal(buddyfs_write(fs, stat.ino, 0, text, strlen(text)), strlen(text));
    return stat.ino;
}

bool file_exists(struct buddyfs *fs, const char *path)
{
    return buddyfs_resolve(fs, path, false, NULL) == 0;
}

void sample_make(struct disk *disk, uint64_t format_flags)
{
    uint64_t inos[SAMPLE_FILES];
    uint8_t piece[PIECE];
    char name[16];
    disk_init(disk, 4 * MIB);
    struct buddyfs_format format = {.flags = format_flags, .device = &disk->device};
    assert_ok(buddyfs_format(NULL, 0, &format, NULL));
    struct buddyfs *fs = disk_open(disk, true);
    for (unsigned file = 0; file < SAMPLE_FILES; file++) {
        snprintf(name, sizeof name, "%u", file);
        inos[file] = file_put(fs, name, "");
    }
    for (unsigned number = 0; number < PIECES; number++) {
        for (unsigned file = 0; file < SAMPLE_FILES; file++) {
            fill(piece, file, number);
            assert_int_equal(buddyfs_write(fs, inos[file], (uint64_t)number * PIECE, piece, PIECE),
                             PIECE);
        }
        assert_ok(buddyfs_close(fs));
        fs = number + 1 < PIECES ? disk_open(disk, true) : NULL;
    }
}

bool sample_is_whole(struct buddyfs *fs)
{
    uint8_t expected[PIECE], found[PIECE];
    struct buddyfs_stat stat;
    char name[16];
    for (unsigned file = 0; file < SAMPLE_FILES; file++) {
        snprintf(name, sizeof name, "%u", file);
        if (buddyfs_resolve(fs, name, false, &stat) < 0 || stat.size != (uint64_t)PIECES * PIECE)
            return false;
        for (unsigned number = 0; number < PIECES; number++) {
            fill(expected, file, number);
            if (buddyfs_read(fs, stat.ino, (uint64_t)number * PIECE, found, PIECE) != PIECE ||
                memcmp(expected, found, PIECE) != 0)
                return false;
        }
    }
    return true;
}

static int on_progress(void *arg, const char *task, uint64_t done, uint64_t total)
{
    struct canceller *canceller = arg;
    assert_true(*task && (!total || done <= total));
    /* Only this one report says so, and that must do. */
    return ++canceller->reports == canceller->at;
}

static void on_warning(void *arg, const char *line)
{
    ((struct canceller *)arg)->warnings += *line != '\0';
}

const struct buddyfs_monitor *cancel_at(struct canceller *canceller, unsigned at)
{
    *canceller = (struct canceller){{on_progress, on_warning, canceller}, at};
    return &canceller->monitor;
}

/* Every early point, and then ever fewer. */
static unsigned next_point(unsigned point)
{
    return point + 1 + point / 12;
}

void sweep_cancellations(const struct disk *start, work *run, judge *verify)
{
    bool cancelled = true;
    for (unsigned at = 1; cancelled; at = next_point(at)) {
        struct canceller canceller;
        struct disk disk;
        disk_copy(&disk, start);
        int result = run(&disk, cancel_at(&canceller, at));
        cancelled = canceller.reports >= at;
        assert_true(cancelled || at > 1);
        assert_int_equal(result, cancelled ? -ECANCELED : 0);
        verify(&disk, result);
        disk_free(&disk);
    }
}

void sweep_failures(const struct disk *start, work *run, judge *verify)
{
    bool failed = true;
    unsigned refusals = 0;
    for (unsigned at = 1; failed; at = next_point(at)) {
        struct disk disk;
        disk_copy(&disk, start);
        disk.fails_from = at;
        int result = run(&disk, NULL);
        failed = disk.calls >= at;
        assert_true(failed ? result <= 0 : result == 0);
        refusals += result < 0;
        disk.fails_from = 0;
        verify(&disk, result);
        disk_free(&disk);
    }
    assert_true(refusals > 1);
}
