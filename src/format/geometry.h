/* Where everything is in a volume of a given size. */
#ifndef FORMAT_GEOMETRY_H
#define FORMAT_GEOMETRY_H

#include "base/arith.h"
#include "format/format.h"

#include <buddyfs/buddy.h>

#include <stdbool.h>

/* A reserved ledger is a group's state (level 0) or a page of summaries (above). */
struct ledger_id {
    unsigned level;
    uint64_t index;
};

struct geometry {
    /* Stored in the superblock. */
    unsigned block_shift, node_shift;
    uint32_t group_blocks, slot_blocks;
    uint64_t blocks, managed;

    /* Derived from those. */
    uint32_t block_size, node_size, node_blocks, page_blocks;
    uint64_t first; /* the first block after the superblock's */
    unsigned top;   /* the level that has one ledger */
    uint64_t ledgers[SUMMARY_LEVELS_MAX];
    uint64_t level_start[SUMMARY_LEVELS_MAX];
};

/* Fills in the derived fields. False if the stored ones make no volume. */
bool geometry_derive(struct geometry *geometry);

/*
 * Lays out `blocks` blocks, keeping the two shifts and the group size. False if they are too few.
 */
bool geometry_plan(struct geometry *geometry, const struct buddy_scheme *scheme, uint64_t blocks);

/* As geometry_plan(), for the smallest volume that manages `managed` blocks. False if too many. */
bool geometry_plan_managed(struct geometry *geometry, const struct buddy_scheme *scheme,
                           uint64_t managed);

/* The managed blocks that a ledger describes. */
struct run geometry_span(const struct geometry *geometry, struct ledger_id ledger);

/* How many summaries a page holds. */
unsigned geometry_children(const struct geometry *geometry, struct ledger_id page);

struct run geometry_slot(const struct geometry *geometry, struct ledger_id ledger, enum slot slot);

static inline uint64_t geometry_bytes(const struct geometry *geometry, uint64_t blocks)
{
    return blocks << geometry->block_shift;
}

/* Of the whole volume, in bytes. */
static inline uint64_t geometry_size(const struct geometry *geometry)
{
    return geometry_bytes(geometry, geometry->blocks);
}

static inline uint64_t geometry_blocks(const struct geometry *geometry, uint64_t bytes)
{
    return (bytes + geometry->block_size - 1) >> geometry->block_shift;
}

/* The blocks that these bytes lie in. */
static inline struct run geometry_blocks_under(const struct geometry *geometry, struct run bytes)
{
    uint64_t first = bytes.start >> geometry->block_shift;
    return (struct run){first, geometry_blocks(geometry, run_end(bytes)) - first};
}

/* The byte position of the second superblock. */
static inline uint64_t geometry_mirror(const struct geometry *geometry)
{
    return geometry_bytes(geometry, geometry->blocks - geometry->first);
}

/* Whether nodes and file data may lie in these blocks. */
static inline bool geometry_contains(const struct geometry *geometry, struct run run)
{
    return run.start >= geometry->first && run.start < geometry->managed &&
           run.count <= geometry->managed - run.start;
}

#endif
