#include "fs/blocks/refcount.h"

#include <errno.h>

struct run refcount_take_row(struct run *rest)
{
    struct run row = {rest->start,
                      min64(rest->count, REFCOUNT_BLOCKS - rest->start % REFCOUNT_BLOCKS)};
    *rest = (struct run){run_end(row), rest->count - row.count};
    return row;
}

int refcount_load(struct buddyfs *fs, uint64_t block, struct refcounts *counts)
{
    struct key key = refcounts_key(block);
    struct item item;
    int rc = fs_has_shared(fs) ? tree_get(&fs->tree, key, &item) : -ENOENT;
    if (rc == 0)
        refcounts_decode(&item, counts);
    else
        *counts = (struct refcounts){key.offset};
    return rc == -ENOENT ? 0 : rc < 0 ? rc : 1;
}

int refcount_save(struct buddyfs *fs, const struct refcounts *counts)
{
    uint8_t value[ITEM_VALUE_MAX];
    size_t size = refcounts_encode(counts, value);
    struct key key = refcounts_key(counts->start);
    return size ? tree_put(&fs->tree, key, value, size) : tree_remove(&fs->tree, key);
}

int refcount_any(struct buddyfs *fs, struct run run)
{
    while (fs_has_shared(fs) && run.count) {
        struct run row = refcount_take_row(&run);
        struct refcounts counts;
        int rc = refcount_load(fs, row.start, &counts);
        if (rc < 0)
            return rc;
        for (uint64_t block = row.start; rc && block < run_end(row); block++)
            if (counts.others[block - counts.start])
                return 1;
    }
    return 0;
}
