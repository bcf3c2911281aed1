/* The kinds of volume that the random tests run on, and how long they run. */
#ifndef CRASH_SETUP_H
#define CRASH_SETUP_H

#include "fs/volume/volume.h"

struct setup {
    uint64_t seed;
    const char *scheme, *policy;
    struct buddyfs_format format; /* without those two */
    struct volume_tuning tuning;
    struct buddyfs_options options;
    uint64_t write_max; /* the longest write; files get a few times as long */
    bool resizing;      /* and trimming */
    bool sharing;       /* files are copied and deduplicated */
    bool snapshots;     /* and atomic changes */
    bool importing;     /* and compressing anew, often */
    bool few_files;     /* most operations are on their data, in whole blocks and out of order */
};

/* Seeds that follow each other go through all schemes, policies and block sizes. */
struct setup setup_choose(uint64_t seed, uint64_t write_max);

/* The same with few files, in a volume that has room for their homes (space/homes.h). */
struct setup setup_choose_roomy(uint64_t seed);

/* The same with all features at once: a view, compression, sharing, snapshots, growth, imports. */
struct setup setup_choose_everything(uint64_t seed);

/* An empty volume, on a device whose free blocks are not zeros. */
struct device *setup_format(const struct setup *setup);

void setup_format_device(const struct setup *setup, struct device *device);

void setup_print(const struct setup *setup);

struct seeds {
    uint64_t first, end;
};

/* `usual` seeds, fewer under a sanitizer, `soak` with BUDDYFS_SOAK=1, or just BUDDYFS_SEED. */
struct seeds setup_seeds(uint64_t usual, uint64_t soak);

#endif
