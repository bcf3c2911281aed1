/* EROFS's blocks have 4096 bytes, whatever the volume's have. */
#ifndef FS_VIEW_UNITS_H
#define FS_VIEW_UNITS_H

#include "erofs/format.h"
#include "format/geometry.h"

static inline bool view_blocks_match(const struct geometry *geometry)
{
    return geometry->block_size == EROFS_BLOCK;
}

/* The volume's blocks that a run of EROFS's touches. */
static inline struct run view_to_volume(const struct geometry *geometry, struct run run)
{
    return geometry_blocks_under(geometry,
                                 (struct run){run.start * EROFS_BLOCK, run.count * EROFS_BLOCK});
}

/* EROFS's blocks that a run of the volume's touches. */
static inline struct run view_touched(const struct geometry *geometry, struct run run)
{
    uint64_t first = geometry_bytes(geometry, run.start) / EROFS_BLOCK;
    return (struct run){first,
                        divide_up(geometry_bytes(geometry, run_end(run)), EROFS_BLOCK) - first};
}

/* Those that lie wholly in it. */
static inline struct run view_contained(const struct geometry *geometry, struct run run)
{
    uint64_t first = divide_up(geometry_bytes(geometry, run.start), EROFS_BLOCK);
    return (struct run){first, excess(geometry_bytes(geometry, run_end(run)) / EROFS_BLOCK, first)};
}

/* How many of the volume's blocks hold so many of EROFS's. */
static inline uint64_t view_volume_blocks(const struct geometry *geometry, uint64_t count)
{
    return geometry_blocks(geometry, count * EROFS_BLOCK);
}

/* The same, for a run that may start anywhere. */
static inline uint64_t view_volume_room(const struct geometry *geometry, uint64_t count)
{
    return view_volume_blocks(geometry, count) + view_volume_blocks(geometry, 1) - 1;
}

#endif
