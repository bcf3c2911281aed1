/*
 * A device in memory that can fail, and a sample of files for it. It uses the public headers only.
 */
#ifndef TESTS_API_DISK_H
#define TESTS_API_DISK_H

#include "../support/unit.h"

#include <buddyfs/buddyfs.h>

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define MIB ((size_t)1 << 20)
#define SAMPLE_FILES 12

#define assert_ok(result) assert_int_equal(result, 0)

struct disk {
    struct buddyfs_device device;
    uint8_t *bytes;
    atomic_uint_least64_t calls, read_bytes, writes;
    atomic_uint_least64_t stalls_at; /* this call waits until that is changed */
    uint64_t fails_from;             /* the first of the calls that fail, or 0 */
};

void disk_init(struct disk *disk, size_t size);
void disk_copy(struct disk *disk, const struct disk *from);
void disk_free(struct disk *disk);

struct buddyfs *disk_open(struct disk *disk, bool writable);

/* An opening that may fail, and a closing that gives the first failure. */
int try_open(struct disk *disk, struct buddyfs_options options, struct buddyfs **fs);
int finish(struct buddyfs *fs, int rc);

/* Formats the disk, and writes files in pieces. Every second one is the same as the one before. */
void sample_make(struct disk *disk, uint64_t format_flags);

/* Safe in any thread, since it asserts nothing. */
bool sample_is_whole(struct buddyfs *fs);

uint64_t file_put(struct buddyfs *fs, const char *name, const char *text);
bool file_exists(struct buddyfs *fs, const char *path);

/* A monitor that cancels at its report number `at`, counted from 1, and checks each. */
struct canceller {
    struct buddyfs_monitor monitor;
    unsigned at, reports;
    atomic_uint warnings;
};

const struct buddyfs_monitor *cancel_at(struct canceller *canceller, unsigned at);

/* Does the work, and leaves no handle open. */
typedef int work(struct disk *disk, const struct buddyfs_monitor *monitor);

/* Looks at a disk that works again, after work that gave `result`. */
typedef void judge(struct disk *disk, int result);

/* Each runs the work on many copies of the disk, ever further, and at last to its end. */
void sweep_cancellations(const struct disk *start, work *run, judge *verify);
void sweep_failures(const struct disk *start, work *run, judge *verify);

#endif
