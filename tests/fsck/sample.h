/* A small volume with every kind of inode, item and extent, and the remains of earlier commits. */
#ifndef TESTS_SAMPLE_H
#define TESTS_SAMPLE_H

#include "fixture.h"

struct sample {
    uint64_t size;
    uint32_t block_size, group_blocks; /* 0 for the defaults */
    const char *scheme, *policy;       /* NULL for the defaults */
    unsigned files;                    /* in /many; 450 make a tree of three levels */
    bool crashed;                      /* leave an orphan and a pending mark */
    enum buddyfs_fit fit;
    unsigned pieces;
};

/* Returns a memory device. */
struct device *sample_make(struct sample sample);

/* Adds the same to the root of an open volume, which it closes. */
void sample_fill(struct fixture *fixture, struct sample sample);

/* Adds "first", "second" and "third", with changes after each that leave most of it shared. */
#define SAMPLE_SNAPSHOTS 3
void sample_add_snapshots(struct device *device);

/* Writes numbered lines, which compress well and differ in every block of every file. */
void sample_write(struct buddyfs *fs, uint64_t ino, uint64_t offset, size_t size);

/* Adds dictionary 1, and the file /zstd that needs it. */
void sample_add_dictionary(struct buddyfs *fs);

struct buddyfs *sample_open(struct device *device, bool writable);
uint64_t sample_find(struct buddyfs *fs, const char *path);

#endif
