/* The groups in memory: loaded on demand through their summaries, and dropped again. */
#ifndef SPACE_GROUP_H
#define SPACE_GROUP_H

#include "base/list.h"
#include "base/runs.h"
#include "space/slot.h"

struct loaded_group;

struct ledger {
    /* `free` is always current. A page's `classes` may hold too many until it is saved. */
    struct summary summary;
    bool dirty;
    struct ledger *children;     /* of a page that has been read */
    struct loaded_group *loaded; /* of a group */
    void *parked;                /* of a dirty group that was dropped: its saved state */
    size_t parked_size;
};

/* Lists the blocks that the last commit uses, in address order. */
struct healer {
    int (*list_used)(void *arg, struct runs *used);
    void *arg;
};

struct groups {
    struct slots slots;
    struct ledger top;
    struct link loaded; /* least recently used first */
    size_t loaded_count, loaded_limit;
    size_t parked_bytes;
    uint8_t *scratch; /* as large as any slot */
    struct buddy_counters work;
    uint64_t blocks_written;

    /* With a healer, a ledger that turns out to be damaged is derived again. */
    struct healer healer;
    struct runs committed; /* what it has listed since the last save */
    bool torn;             /* a ledger is half derived, so none may be used or saved */
};

/* Starts from the top ledger's summary. Does no I/O. */
int groups_open(struct groups *groups, const struct slots *slots, const struct summary *top,
                size_t cache_bytes);
void groups_close(struct groups *groups);

static inline uint64_t groups_count(const struct groups *groups)
{
    return groups->slots.geometry.ledgers[0];
}

static inline struct run groups_span(const struct groups *groups, uint64_t group)
{
    return geometry_span(&groups->slots.geometry, (struct ledger_id){0, group});
}

static inline uint64_t groups_index(const struct groups *groups, uint64_t block)
{
    return block / groups->slots.geometry.group_blocks;
}

/* A group's summary, without loading the group. */
int groups_summary(struct groups *groups, uint64_t group, const struct summary **summary);

/* A group's allocator, valid until the next call that loads one. */
int groups_get(struct groups *groups, uint64_t group, struct buddy **buddy);

/* Follows every change to the allocator that groups_get() has just given. */
void groups_changed(struct groups *groups, uint64_t group);

struct wanted_group {
    uint64_t classes;  /* it has one of these free */
    bool or_untouched; /* or has never been used, so that its classes are not known */
};

/* Moves `*group` to the first such group from there on. 1, or 0 if there is none. */
int groups_find(struct groups *groups, struct wanted_group wanted, uint64_t *group);

/* Writes the changed ledgers into their idle slots; `top.summary` then describes them. */
int groups_save(struct groups *groups);

/* Whether each summary in memory matches what it describes, and each loaded allocator is sound. */
bool groups_audit(const struct groups *groups);

#endif
