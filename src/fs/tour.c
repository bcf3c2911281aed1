/* The tour keeps its own stack, and ends even if a damaged directory contains itself. */
#include "fs/tour.h"

#include "disk/array.h"

#include <errno.h>
#include <sys/stat.h>

struct level {
    uint64_t dir, position;
};

struct tour {
    struct buddyfs *fs;
    const struct tour_visitor *visitor;
    ARRAY(struct level) levels;
    struct table seen;
};

int tour_meet(struct table *seen, uint64_t ino)
{
    struct table_entry *entry = table_add(seen, ino ? ino : UINT64_MAX);
    return entry ? entry->number++ == 0 : -ENOMEM;
}

static int descend(struct tour *tour, uint64_t dir)
{
    return ARRAY_ADD(&tour->levels, (struct level){dir, BUDDYFS_FIRST_ENTRY});
}

static int visit_entry(struct tour *tour, const struct buddyfs_entry *entry)
{
    const struct tour_visitor *visitor = tour->visitor;
    struct buddyfs_stat stat;
    int error = buddyfs_stat(tour->fs, entry->ino, &stat);
    if (error == -EIO)
        return visitor->damaged(visitor->arg, entry->name);
    if (error || entry->ino == BUDDYFS_ROOT)
        return error == -ENOENT ? 0 : error;
    if (S_ISDIR(stat.mode) || stat.nlink > 1) {
        int fresh = tour_meet(&tour->seen, entry->ino);
        if (fresh <= 0)
            return fresh;
    }
    error = visitor->visit(visitor->arg, entry->name, &stat);
    return !error && S_ISDIR(stat.mode) ? descend(tour, entry->ino) : error;
}

static int advance(struct tour *tour)
{
    const struct tour_visitor *visitor = tour->visitor;
    struct level *level = &tour->levels.items[tour->levels.count - 1];
    uint64_t before = level->position;
    struct buddyfs_entry entry;
    int result = buddyfs_readdir(tour->fs, level->dir, &level->position, &entry);
    if (result > 0)
        return visit_entry(tour, &entry);
    if (result == -EIO || result == -ENOTDIR) {
        result = visitor->damaged(visitor->arg, "");
        if (level->position > before)
            return result;
    }
    if (--tour->levels.count && visitor->leave)
        visitor->leave(visitor->arg);
    return result == -ENOENT ? 0 : result;
}

int tour_volume(struct buddyfs *fs, const struct tour_visitor *visitor)
{
    struct tour tour = {.fs = fs, .visitor = visitor};
    int error = descend(&tour, BUDDYFS_ROOT);
    while (!error && tour.levels.count)
        error = advance(&tour);
    free(tour.levels.items);
    table_clear(&tour.seen);
    return error;
}
