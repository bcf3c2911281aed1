/* What the files of a workload are filled with. */
#ifndef FRAG_CONTENT_H
#define FRAG_CONTENT_H

#include <stddef.h>

#define CONTENT_MOST ((size_t)1 << 20) /* bytes of a single write */

enum content_kind {
    CONTENT_ZEROS,        /* they cost a volume in memory nothing */
    CONTENT_NOISE,        /* no filesystem can compress it */
    CONTENT_COMPRESSIBLE, /* to between 10% and 70%, differently in each 64 KiB */
};

struct content {
    size_t next;
    char bytes[2 * CONTENT_MOST];
};

/* Fills a structure of zeros. */
void content_init(struct content *content, enum content_kind kind);

/* The next bytes, at most CONTENT_MOST. They repeat only further apart than compressors look. */
const void *content_take(struct content *content, size_t size);

#endif
