/* The hidden directory mirrors the destination. A list remembers which of its names are to move. */
#include "transfer/volume/staging.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/bytes.h"
#include "fs/file/write_behind.h"
#include "transfer/xattrs.h"

struct staging_level {
    uint64_t copy;
    uint64_t existing; /* the directory that it merges into, or 0 */
};

struct staging_move {
    uint64_t from, to;
    char *name;
};

int staging_begin(struct staging *staging)
{
    struct buddyfs_new what = {.mode = S_IFDIR | S_IRWXU};
    struct buddyfs_stat stat;
    int error = -EEXIST;
    for (unsigned i = 0; error == -EEXIST; i++) {
        snprintf(staging->name, sizeof staging->name, ".buddyfs-put-%u", i);
        if (strcmp(staging->name, staging->place.name) != 0)
            error = buddyfs_make(staging->fs, staging->place.dir, staging->name, &what, &stat);
    }
    if (error)
        return error;
    staging->dir = stat.ino;
    /* The copy has the source's ACLs, and inherits none. */
    return buddyfs_xattr_remove(staging->fs, stat.ino, XATTR_ACL_DEFAULT);
}

/*
 * Decides whether the entry will move into `parent`, or merge with a directory there. For a name
 * that is not new, an earlier tree has noted the move.
 */
static int plan(struct staging *staging, struct staging_level parent, const char *name,
                bool is_directory, bool is_new, uint64_t *existing)
{
    struct buddyfs_stat old;
    int error = buddyfs_lookup(staging->fs, parent.existing, *name ? name : ".", &old);
    if (error && error != -ENOENT)
        return error;
    if (!error && S_ISDIR(old.mode) != is_directory)
        return is_directory ? -ENOTDIR : -EISDIR;
    if (!error && is_directory) {
        *existing = old.ino;
        return old.ino == staging->dir ? -EEXIST : 0;
    }
    if (!is_new)
        return 0;
    struct staging_move move = {parent.copy, parent.existing, strdup(name)};
    error = move.name ? ARRAY_ADD(&staging->moves, move) : -ENOMEM;
    if (error)
        free(move.name);
    return error;
}

static int make(struct staging *staging, uint64_t dir, const char *name,
                const struct file_entry *entry, struct buddyfs_stat *stat)
{
    if (entry->link) {
        int error = path_find(staging->fs, staging->levels.items[0].copy, entry->link, stat);
        return error ? error : buddyfs_link(staging->fs, stat->ino, dir, name, NULL);
    }
    struct buddyfs_new what = {
        .mode = entry->stat.mode,
        .major = entry->stat.major,
        .minor = entry->stat.minor,
        .target = entry->target,
    };
    return buddyfs_make(staging->fs, dir, name, &what, stat);
}

/* Takes the place of what is in the hidden directory already. A directory is used again. */
static int make_again(struct staging *staging, uint64_t dir, const char *name,
                      const struct file_entry *entry, struct buddyfs_stat *stat)
{
    int error = buddyfs_lookup(staging->fs, dir, *name ? name : ".", stat);
    if (error || S_ISDIR(stat->mode) != S_ISDIR(entry->stat.mode))
        return error ? error : S_ISDIR(stat->mode) ? -EISDIR : -ENOTDIR;
    if (S_ISDIR(stat->mode))
        return 0;
    error = entry->depth > 0 ? buddyfs_unlink(staging->fs, dir, name) : -EEXIST;
    return error ? error : make(staging, dir, name, entry, stat);
}

int staging_add(struct staging *staging, const struct file_entry *entry)
{
    struct staging_level parent = {staging->dir, staging->place.dir}, level = {0};
    const char *name = entry->depth > 0 ? entry->name : staging->place.name;
    if (entry->depth > 0)
        parent = staging->levels.items[entry->depth - 1];
    struct buddyfs_stat stat;
    int error = *name ? make(staging, parent.copy, name, entry, &stat) : -EEXIST;
    bool is_new = error != -EEXIST, is_directory = S_ISDIR(entry->stat.mode);
    if (!is_new)
        error = make_again(staging, parent.copy, name, entry, &stat);
    if (!error && !is_new && is_directory) /* it has been sealed before */
        error = buddyfs_xattr_remove(staging->fs, stat.ino, XATTR_ACL_DEFAULT);
    if (!error && parent.existing)
        error = plan(staging, parent, name, is_directory, is_new, &level.existing);
    if (error)
        return error;
    level.copy = staging->file = stat.ino;
    staging->levels.count = entry->depth;
    return ARRAY_ADD(&staging->levels, level);
}

int staging_write(struct staging *staging, uint64_t offset, const void *data, size_t size)
{
    int error = 0;
    for (size_t at = 0, run; !error && (run = bytes_next_run(data, size, HOLE_GRAIN, &at));
         at += run)
        error =
            volume_write_all(staging->fs, staging->file, offset + at, (const char *)data + at, run);
    return error;
}

int staging_seal(struct staging *staging, const struct file_entry *entry)
{
    uint64_t ino = staging->levels.items[entry->depth].copy;
    struct buddyfs_stat stat = entry->stat;
    if (ino == staging->dir)
        return 0;
    int error = entry->has_content ? buddyfs_set(staging->fs, ino, BUDDYFS_SET_SIZE, &stat) : 0;
    for (struct xattr xattr = {0}; !error && xattrs_next(&entry->xattrs, &xattr);)
        error = overrides_set_xattr(staging->overrides, staging->fs, ino, xattr);
    stat = entry->stat;
    overrides_apply(staging->overrides, &stat);
    return error ? error : buddyfs_set(staging->fs, ino, SET_ALL_ATTRIBUTES, &stat);
}

static int carry_out(const struct staging *staging, struct staging_move move)
{
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(staging->fs, move.from, move.name, &stat);
    if (!error)
        error = buddyfs_rename(staging->fs, move.from, move.name, move.to, move.name, 0);
    if (!error && staging->overrides->reproducible)
        error = buddyfs_set(staging->fs, stat.ino, SET_ALL_TIMES, &stat);
    return error ? error : overrides_changed(staging->overrides, staging->fs, move.to);
}

int staging_publish(struct staging *staging)
{
    int error = 0;
    for (size_t i = 0; i < staging->moves.count && !error; i++)
        error = carry_out(staging, staging->moves.items[i]);
    return error;
}

int staging_end(struct staging *staging)
{
    for (size_t i = 0; i < staging->moves.count; i++)
        free(staging->moves.items[i].name);
    free(staging->moves.items);
    free(staging->levels.items);
    if (!staging->dir)
        return 0;
    int error = path_remove(staging->fs, staging->place.dir, staging->name, NULL);
    return error ? error : overrides_changed(staging->overrides, staging->fs, staging->place.dir);
}
