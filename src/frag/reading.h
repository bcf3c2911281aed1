/* What it costs to read every file of a scan in directory order, as tar or grep -r does. */
#ifndef FRAG_READING_H
#define FRAG_READING_H

#include "frag/scan.h"

/* A hard disk reads about this many bytes in the time of a seek. */
#define READING_FAR MIB

struct reading {
    uint64_t jumps;     /* reads that do not begin where the one before ended */
    uint64_t far_jumps; /* those of them that begin over READING_FAR away */
    double layout_score;
    uint64_t cost; /* a hard disk's time, as the bytes that it could have read in one piece */
};

struct reading reading_measure(const struct scan *scan);

#endif
