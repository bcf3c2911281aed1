/* Reading and writing the reserved ledgers: groups and summary pages, each in one of two slots. */
#ifndef SPACE_SLOT_H
#define SPACE_SLOT_H

#include "format/super.h"

/* What it takes to find and verify slots. */
struct slots {
    struct device *device;
    const struct super *super;
    struct geometry geometry; /* differs from the superblock's while the size is changing */
};

struct buddy_config slots_group_config(const struct slots *slots, uint64_t group);

/* The allocator of a group that has never been written. */
int slots_make_group(const struct slots *slots, uint64_t group, struct buddy **buddy);

/*
 * Loads a group, touched or not, as its summary describes it. -EIO for a block that is not the one
 * described; -EUCLEAN with `fault`, which may be NULL, for one that is but makes no sense. The
 * summary's counts are not compared.
 */
int slots_read_group(const struct slots *slots, uint64_t group, const struct summary *summary,
                     struct buddy **buddy, enum buddy_fault *fault);

/* Loads the summaries of a page, touched or not. Errors as above. */
int slots_read_page(const struct slots *slots, struct ledger_id page, const struct summary *summary,
                    struct summary children[SUMMARY_FANOUT]);

/*
 * Writes a ledger into the slot that `summary` does not name, as part of the next commit, and
 * points `summary` to it. `block` starts with room for the header, and has room to be padded to a
 * block.
 */
int slots_write(const struct slots *slots, struct ledger_id ledger, void *block, size_t length,
                struct summary *summary);

#endif
