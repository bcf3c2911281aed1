/* The walk keeps its own stack, and ends even if a damaged directory contains itself. */
#include "fs/volume/dirwalk.h"

#include "base/array.h"

#include <errno.h>
#include <sys/stat.h>

struct level {
    uint64_t dir, position;
};

struct dirwalk {
    struct buddyfs *fs;
    const struct dirwalk_visitor *visitor;
    ARRAY(struct level) levels;
    struct table seen;
};

int dirwalk_meet(struct table *seen, uint64_t ino)
{
    struct table_entry *entry = table_add(seen, ino ? ino : UINT64_MAX);
    return entry ? entry->number++ == 0 : -ENOMEM;
}

static int descend(struct dirwalk *dirwalk, uint64_t dir)
{
    return ARRAY_ADD(&dirwalk->levels, (struct level){dir, BUDDYFS_FIRST_ENTRY});
}

static int visit_entry(struct dirwalk *dirwalk, const struct buddyfs_entry *entry)
{
    const struct dirwalk_visitor *visitor = dirwalk->visitor;
    struct buddyfs_stat stat;
    int error = buddyfs_stat(dirwalk->fs, entry->ino, &stat);
    if (error == -EIO)
        return visitor->damaged(visitor->arg, entry->name);
    if (error || entry->ino == BUDDYFS_ROOT)
        return error == -ENOENT ? 0 : error;
    if (S_ISDIR(stat.mode) || stat.nlink > 1) {
        int fresh = dirwalk_meet(&dirwalk->seen, entry->ino);
        if (fresh <= 0)
            return fresh;
    }
    error = visitor->visit(visitor->arg, entry->name, &stat);
    return !error && S_ISDIR(stat.mode) ? descend(dirwalk, entry->ino) : error;
}

static int advance(struct dirwalk *dirwalk)
{
    const struct dirwalk_visitor *visitor = dirwalk->visitor;
    struct level *level = &dirwalk->levels.items[dirwalk->levels.count - 1];
    uint64_t before = level->position;
    struct buddyfs_entry entry;
    int result = buddyfs_readdir(dirwalk->fs, level->dir, &level->position, &entry);
    if (result > 0)
        return visit_entry(dirwalk, &entry);
    if (result == -EIO || result == -ENOTDIR) {
        result = visitor->damaged(visitor->arg, "");
        if (level->position > before)
            return result;
    }
    if (--dirwalk->levels.count && visitor->leave)
        visitor->leave(visitor->arg);
    return result == -ENOENT ? 0 : result;
}

int dirwalk_volume(struct buddyfs *fs, const struct dirwalk_visitor *visitor)
{
    struct dirwalk dirwalk = {.fs = fs, .visitor = visitor};
    int error = descend(&dirwalk, visitor->top ? visitor->top : BUDDYFS_ROOT);
    while (!error && dirwalk.levels.count)
        error = advance(&dirwalk);
    free(dirwalk.levels.items);
    table_clear(&dirwalk.seen);
    return error;
}
