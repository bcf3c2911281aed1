/* Collects the inodes below a directory, then looks for them in every leaf. */
#include "fs/volume/metadata_reads.h"

#include "fs/core/fs.h"
#include "fs/volume/dirwalk.h"

struct counter {
    struct table inodes;
    uint64_t uncounted; /* a bit for each level whose node on the present path is not yet needed */
    uint64_t reads;
};

static int note_inode(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    struct counter *counter = arg;
    (void)name;
    return table_add(&counter->inodes, stat->ino) ? 0 : -ENOMEM;
}

static int pass_over(void *arg, const char *name)
{
    (void)arg;
    (void)name;
    return 0;
}

static bool is_needed(const struct counter *counter, struct node leaf)
{
    for (unsigned i = 0; i < node_count(leaf); i++) {
        struct key key = node_key(leaf, i);
        bool describes = key.type == ITEM_INODE || key.type == ITEM_NAME ||
                         key.type == ITEM_ENTRY || key.type == ITEM_EXTENT;
        if (describes && table_find(&counter->inodes, key.object))
            return true;
    }
    return false;
}

static int count_node(void *arg, struct node node, bool dirty)
{
    struct counter *counter = arg;
    (void)dirty;
    counter->uncounted |= (uint64_t)1 << node_level(node);
    if (node_level(node) == 0 && is_needed(counter, node)) {
        counter->reads += (unsigned)__builtin_popcountll(counter->uncounted);
        counter->uncounted = 0;
    }
    return 0;
}

int volume_metadata_reads(struct buddyfs *fs, uint64_t dir, uint64_t *reads)
{
    struct counter counter = {0};
    struct dirwalk_visitor visitor = {note_inode, NULL, pass_over, &counter, dir};
    int rc = table_add(&counter.inodes, dir) ? buddyfs_commit(fs) : -ENOMEM;
    if (rc == 0)
        rc = dirwalk_volume(fs, &visitor);
    if (rc == 0) {
        fs_lock(fs);
        rc = tree_walk(&fs->tree, &fs->lock, count_node, &counter);
        fs_unlock(fs);
    }
    table_clear(&counter.inodes);
    *reads = counter.reads;
    return rc;
}
