/* What every block of a volume is used for. */
#ifndef FS_VOLUME_LAYOUT_H
#define FS_VOLUME_LAYOUT_H

#include "base/array.h"

#include <buddyfs/buddyfs.h>

/* These values and struct span are part of the ioctls in fs/volume/ioctl.h. */
enum span_kind {
    SPAN_OWNED = 0,    /* file data */
    SPAN_METADATA = 1, /* tree nodes */
    SPAN_RESERVED = 2, /* superblocks and the allocator's state */
    SPAN_LOCALLY_FREE = 3,
    SPAN_GLOBALLY_FREE = 4,
    SPAN_UNKNOWN = 5, /* only in the maps of other filesystems */
    SPAN_VIEW = 6,    /* the index of the EROFS view, in blocks that the allocator has as free */
    SPAN_KINDS,
};

#define SPAN_NO_CLASS 255

/* A buddy block, or the part of one that is of one kind. */
struct span {
    uint64_t start;
    uint32_t count;
    uint8_t kind, size_class;
    uint8_t zero[2];
};

static inline bool span_is_free(const struct span *span)
{
    return span->kind == SPAN_LOCALLY_FREE || span->kind == SPAN_GLOBALLY_FREE;
}

/* Spans in address order, without gaps, from block 0 on. */
struct layout {
    ARRAY(struct span) spans;
};

uint64_t layout_end(const struct layout *layout);

/* Gives this kind and class to the blocks from the layout's end up to `end`, if there are any. */
int layout_extend(struct layout *layout, uint64_t end, enum span_kind kind, unsigned size_class);

/* Commits, and fills an empty layout with the whole volume. */
int layout_read(struct buddyfs *fs, struct layout *layout);

/* Leaves the layout empty. */
void layout_clear(struct layout *layout);

#endif
