/*
 * The sums of a volume's layout. fs/volume/layout.h has a struct span of its own, so it stays here.
 */
#ifndef CRASH_SURVEY_H
#define CRASH_SURVEY_H

#include <buddyfs/buddyfs.h>

struct survey {
    uint64_t blocks, metadata_blocks;
};

int survey_take(struct buddyfs *fs, struct survey *survey);

#endif
