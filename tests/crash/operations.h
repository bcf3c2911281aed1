/* The operations of a workload, and what they share. */
#ifndef CRASH_OPERATIONS_H
#define CRASH_OPERATIONS_H

#include "workload.h"

typedef void operation(struct workload *work);

operation op_make, op_make_unnamed, op_link, op_remove, op_rename, op_hold, op_release, op_resolve;
operation op_write, op_fill, op_read, op_truncate, op_allocate, op_punch, op_scatter, op_seek,
    op_extents;
operation op_set, op_set_xattr, op_remove_xattr, op_set_acl;
operation op_copy, op_twin, op_dedup;
operation op_recompress, op_enlarge, op_import;
operation op_commit, op_sync, op_wait, op_open, op_close, op_reopen, op_die_after_commit;
operation op_resize, op_defrag, op_freeze, op_discard, op_trim, op_tune, op_survey, op_compare;
operation op_snapshot, op_delete_snapshot, op_roll_back, op_read_snapshot, op_atomic;

void workload_end_defrag(struct workload *work);
void workload_stop_reading(struct workload *work);

/* Below `bound`, which is not 0. */
static inline uint64_t pick(struct workload *work, uint64_t bound)
{
    return random_below(&work->random, bound);
}

static inline bool one_in(struct workload *work, uint64_t cases)
{
    return pick(work, cases) == 0;
}

/* From 1 to `most`, each order of magnitude as often as the next. */
uint64_t pick_size(struct workload *work, uint64_t most);

/* An inode of this type, or of any if it is 0. NULL if there is none. */
struct model_inode *pick_inode(struct workload *work, uint32_t type);

/* A regular file, often the favourite. NULL if there is none. */
struct model_inode *pick_file(struct workload *work);

/* Bytes that stay valid, none of them zero, which may or may not compress. */
const uint8_t *pick_bytes(struct workload *work, size_t size);

/* A range to read or write, often at an edge of the file's data or of a block. */
struct span pick_range(struct workload *work, const struct model_inode *file);

/* Writes the span's bytes, as far as there is room. */
void write_span(struct workload *work, struct model_inode *file, struct span span);

/* In place of a number of bytes, for what must work on a full volume. */
#define NEEDS_NO_ROOM UINT64_MAX

/*
 * Judges a call's result. ENOSPC is fair if the volume says that it lacks about `room` bytes.
 * Returns whether the model must follow.
 */
bool judge_result(struct workload *work, int64_t result, int64_t expected, uint64_t room);

/* Fails the test unless the condition holds. */
#define judge(work, condition) workload_require(work, condition, &(struct verdict){#condition})

#endif
