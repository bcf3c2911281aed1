#include "fs/extents/refcount.h"

#include "format/refcounts.h"

#include <errno.h>

/* 1 if any block of the row is shared. */
static int load(struct buddyfs *fs, uint64_t block, struct refcounts *counts)
{
    struct key key = refcounts_key(block);
    struct item item;
    int rc = tree_get(&fs->tree, key, &item);
    if (rc == 0)
        refcounts_decode(&item, counts);
    else
        *counts = (struct refcounts){key.offset};
    return rc == -ENOENT ? 0 : rc < 0 ? rc : 1;
}

static int save(struct buddyfs *fs, const struct refcounts *counts)
{
    uint8_t value[ITEM_VALUE_MAX];
    size_t size = refcounts_encode(counts, value);
    struct key key = refcounts_key(counts->start);
    return size ? tree_put(&fs->tree, key, value, size) : tree_remove(&fs->tree, key);
}

/* Takes the blocks that have their counts in one item off the front of `rest`. */
static struct run take_row(struct run *rest)
{
    struct run row = {rest->start,
                      min64(rest->count, REFCOUNT_BLOCKS - rest->start % REFCOUNT_BLOCKS)};
    *rest = (struct run){run_end(row), rest->count - row.count};
    return row;
}

int refcount_add(struct buddyfs *fs, struct run run)
{
    int rc = 0;
    while (rc == 0 && run.count) {
        struct run row = take_row(&run);
        struct refcounts counts;
        if ((rc = load(fs, row.start, &counts)) < 0)
            break;
        for (uint64_t block = row.start; block < run_end(row); block++)
            if (++counts.others[block - counts.start] == 0)
                return -EOVERFLOW;
        rc = save(fs, &counts);
    }
    return rc;
}

/* Takes an owner from a stretch of the row in which all blocks are shared, or none. */
static int drop_stretch(struct buddyfs *fs, struct refcounts *counts, struct run *rest,
                        bool *changed)
{
    uint32_t *others = &counts->others[rest->start - counts->start];
    bool shared = others[0];
    struct run stretch = {rest->start};
    for (; stretch.count < rest->count && (others[stretch.count] > 0) == shared; stretch.count++)
        others[stretch.count] -= shared;
    *rest = (struct run){run_end(stretch), rest->count - stretch.count};
    *changed |= shared;
    return shared ? blockset_add(&fs->lately_shared, stretch) : space_defer(fs_space(fs), stretch);
}

static int drop_row(struct buddyfs *fs, struct run row)
{
    struct refcounts counts;
    bool changed = false;
    int rc = load(fs, row.start, &counts);
    if (rc == 0)
        return space_defer(fs_space(fs), row);
    while (rc >= 0 && row.count)
        rc = drop_stretch(fs, &counts, &row, &changed);
    return rc < 0 || !changed ? rc : save(fs, &counts);
}

int refcount_drop(struct buddyfs *fs, struct run run)
{
    if (!fs_has_shared(fs))
        return space_defer(fs_space(fs), run);
    int rc = 0;
    while (rc == 0 && run.count)
        rc = drop_row(fs, take_row(&run));
    return rc;
}

int refcount_owners(struct buddyfs *fs, uint64_t block, uint64_t *owners)
{
    struct refcounts counts;
    int rc = fs_has_shared(fs) ? load(fs, block, &counts) : 0;
    *owners = rc > 0 ? (uint64_t)counts.others[block - counts.start] + 1 : 1;
    return rc < 0 ? rc : 0;
}

int refcount_find(struct buddyfs *fs, struct run run, enum sharing when, struct run *stretch)
{
    bool lately = when == SHARED_LATELY && fs_has_lately_shared(fs);
    *stretch = (struct run){0};
    while (fs_has_shared(fs) && run.count) {
        struct run row = take_row(&run);
        struct refcounts counts;
        int rc = load(fs, row.start, &counts);
        if (rc < 0)
            return rc;
        if (!rc && !lately && !stretch->count)
            continue;
        for (uint64_t block = row.start; block < run_end(row); block++) {
            if (counts.others[block - counts.start] ||
                (lately && (blockset_has(&fs->lately_shared, block) ||
                            blockset_has(&fs->flushing.lately_shared, block))))
                *stretch = (struct run){block - stretch->count, stretch->count + 1};
            else if (stretch->count)
                return 1;
        }
    }
    return stretch->count > 0;
}
