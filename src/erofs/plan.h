/* Where each inode of an index goes. Directories name inodes by place, so this comes first. */
#ifndef EROFS_PLAN_H
#define EROFS_PLAN_H

#include "base/runs.h"
#include "erofs/file.h"

#define EROFS_LANES 4 /* blocks that are filled with records side by side */

struct erofs_place {
    uint64_t ino;
    uint64_t position;           /* of its record on the device, in bytes */
    uint32_t record, own_blocks; /* as in its shape */
    uint32_t own_start;
    uint8_t lane; /* of a packed one; positions rise within each block of a lane */
};

/* Starts as all zeros. */
struct erofs_plan {
    ARRAY(struct erofs_place) places; /* by inode number; the first is the root */
    uint64_t omitted;                 /* attributes that EROFS cannot hold */
    bool has_chunks;
    struct erofs_needs needs;

    /* Once it is placed. */
    uint64_t base; /* the block from which nids count */
    struct runs used;
};

/* Files come in the order of their numbers. -ENOMEM, or -EFBIG if EROFS cannot describe it. */
int erofs_plan_add(struct erofs_plan *plan, const struct erofs_file *file);

/* What the index takes, wherever it is placed. */
uint64_t erofs_plan_blocks(const struct erofs_plan *plan);

/* Places the index in these ascending runs, and uses them up. -ENOSPC, -ENOMEM. */
int erofs_plan_place(struct erofs_plan *plan, struct runs *room);

/* NULL if there is no such inode. */
const struct erofs_place *erofs_plan_find(const struct erofs_plan *plan, uint64_t ino);

uint64_t erofs_plan_nid(const struct erofs_plan *plan, const struct erofs_place *place);

/* Whether its record shares a block with others. */
bool erofs_plan_is_packed(const struct erofs_plan *plan, const struct erofs_place *place);

void erofs_plan_free(struct erofs_plan *plan);

#endif
