/* Volumes in memory for cmocka tests. Every helper fails the test if its call fails. */
#ifndef TESTS_FIXTURE_H
#define TESTS_FIXTURE_H

#include "fs/volume/volume.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include <cmocka.h>

#define assert_ok(call) assert_int_equal(call, 0)

struct fixture {
    struct device *device;
    struct buddyfs *fs;
    struct buddyfs_options options; /* for the next fixture_reopen() */
};

/* Formats and opens for writing. `tuning` may be NULL. */
struct fixture fixture_make(struct buddyfs_format format, const struct volume_tuning *tuning);

/* Closes cleanly and opens again. */
void fixture_reopen(struct fixture *fixture);

/* Opens again without a commit, as after the death of the server. */
void fixture_crash(struct fixture *fixture);

void fixture_close(struct fixture *fixture);

/* Begins a journal of up to `size` bytes a copy, with no streak of commits. Gives any error. */
int fixture_begin_journal(struct buddyfs *fs, uint64_t size);

uint64_t fixture_create(struct buddyfs *fs, uint64_t dir, const char *name, uint32_t mode);
struct buddyfs_stat fixture_stat(struct buddyfs *fs, uint64_t ino);
struct buddyfs_info fixture_info(struct buddyfs *fs);
void fixture_truncate(struct buddyfs *fs, uint64_t ino, uint64_t size);

/* Bytes that depend on the seed and on their place in the file, and do not compress. */
void fixture_pattern(uint64_t seed, uint64_t offset, void *data, size_t size);

/* Writes that pattern, and checks for it. */
void fixture_write(struct buddyfs *fs, uint64_t ino, uint64_t seed, uint64_t offset, size_t size);
void fixture_expect(struct buddyfs *fs, uint64_t ino, uint64_t seed, uint64_t offset, size_t size);

/* The file's physically contiguous runs. */
unsigned fixture_runs(struct buddyfs *fs, uint64_t ino);

#endif
