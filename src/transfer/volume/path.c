/* Follows and removes paths inside a volume, without recursion. */
#include "transfer/volume/path.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/array.h"

#define LINKS_MAX 40

struct lookup {
    struct buddyfs *fs;
    const struct path_maker *maker;
    const char *rest;
    size_t own; /* how much of the end of `rest` is the caller's path, not a link's target */
    char *spliced;
    unsigned links;
    struct buffer *trail; /* NULL, or the real path so far */
};

static void extend_trail(struct buffer *trail, const char *name)
{
    if (strcmp(name, "..") != 0) {
        buffer_format(trail, "%s%s", trail->length && *name ? "/" : "", name);
        return;
    }
    const char *slash = strrchr(buffer_text(trail), '/');
    buffer_cut(trail, slash ? (size_t)(slash - trail->data) : 0);
}

static int follow_link(struct lookup *lookup, uint64_t ino, uint64_t *dir)
{
    char target[BUDDYFS_SYMLINK_MAX + 1];
    if (++lookup->links > LINKS_MAX)
        return -ELOOP;
    ssize_t length = buddyfs_readlink(lookup->fs, ino, target, sizeof target);
    if (length < 0)
        return (int)length;
    if (*target == '/')
        *dir = BUDDYFS_ROOT;
    if (*target == '/' && lookup->trail)
        buffer_cut(lookup->trail, 0);
    size_t left = strlen(lookup->rest);
    lookup->own = left < lookup->own ? left : lookup->own;
    char *spliced;
    if (asprintf(&spliced, "%s/%s", target, lookup->rest) < 0)
        return -ENOMEM;
    free(lookup->spliced);
    lookup->rest = lookup->spliced = spliced;
    return 0;
}

/* Moves `end->dir` on to `end->name`. */
static int enter(struct lookup *lookup, struct path_end *end)
{
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(lookup->fs, end->dir, end->name, &stat);
    bool makes_all = lookup->maker && lookup->maker->behind_links;
    if (error == -ENOENT && !makes_all && lookup->links > 0 && strlen(lookup->rest) >= lookup->own)
        return -ENOLINK;
    if (error == -ENOENT && lookup->maker)
        error = lookup->maker->make(lookup->maker->arg, end->dir, end->name, &stat);
    if (error)
        return error;
    if (S_ISLNK(stat.mode))
        return follow_link(lookup, stat.ino, &end->dir);
    if (lookup->trail)
        extend_trail(lookup->trail, end->name);
    end->dir = stat.ino;
    return S_ISDIR(stat.mode) ? 0 : -ENOTDIR;
}

static int follow_names(struct lookup *lookup, struct path_end *end)
{
    for (lookup->rest += strspn(lookup->rest, "/"); *lookup->rest;) {
        size_t length = strcspn(lookup->rest, "/");
        if (length > BUDDYFS_NAME_MAX)
            return -ENAMETOOLONG;
        *(char *)mempcpy(end->name, lookup->rest, length) = '\0';
        lookup->rest += length + strspn(lookup->rest + length, "/");
        if (strcmp(end->name, ".") == 0)
            continue;
        if (!*lookup->rest && strcmp(end->name, "..") != 0)
            return 0;
        int error = enter(lookup, end);
        if (error)
            return error;
        lookup->rest += strspn(lookup->rest, "/");
    }
    *end->name = '\0';
    return 0;
}

int path_follow(struct buddyfs *fs, uint64_t from, const char *path, const struct path_maker *maker,
                struct path_end *end)
{
    struct lookup lookup = {.fs = fs, .maker = maker, .rest = path, .own = SIZE_MAX};
    end->dir = from;
    int error = follow_names(&lookup, end);
    free(lookup.spliced);
    return error;
}

int path_find(struct buddyfs *fs, uint64_t from, const char *path, struct buddyfs_stat *stat)
{
    struct path_end end;
    int error = path_follow(fs, from, path, NULL, &end);
    return error ? error : buddyfs_lookup(fs, end.dir, *end.name ? end.name : ".", stat);
}

int path_spell(struct buddyfs *fs, const char *path, struct buffer *trail)
{
    struct lookup lookup = {.fs = fs, .rest = path, .own = SIZE_MAX, .trail = trail};
    struct path_end end = {BUDDYFS_ROOT};
    buffer_set(trail, "", 0);
    int error = follow_names(&lookup, &end);
    free(lookup.spliced);
    extend_trail(trail, end.name);
    if (trail->failed)
        return -ENOMEM;
    return error || !*end.name ? error : buddyfs_lookup(fs, end.dir, end.name, NULL);
}

struct emptied {
    uint64_t dir, position;
};

struct removal {
    struct buddyfs *fs;
    ARRAY(struct emptied) levels;
    uint64_t last_emptied;
};

/* Removes a name, or if it is a directory with entries, makes that the innermost. */
static int remove_or_enter(struct removal *removal, uint64_t dir, const char *name, bool *entered)
{
    int error = buddyfs_unlink(removal->fs, dir, name);
    if (error == -EISDIR)
        error = buddyfs_rmdir(removal->fs, dir, name);
    *entered = error == -ENOTEMPTY;
    if (!*entered)
        return error;

    struct buddyfs_stat stat;
    error = buddyfs_lookup(removal->fs, dir, name, &stat);
    if (error)
        return error;
    /* Only damage makes a directory full that was just emptied, or puts one inside itself. */
    if (stat.ino == removal->last_emptied || stat.ino == BUDDYFS_ROOT)
        return -EIO;
    struct buddyfs_stat parent;
    error = buddyfs_lookup(removal->fs, stat.ino, "..", &parent);
    if (error || parent.ino != dir ||
        (removal->levels.count > 0 && stat.ino == removal->levels.items[0].dir))
        return error ? error : -EIO;
    return ARRAY_ADD(&removal->levels, (struct emptied){stat.ino, BUDDYFS_FIRST_ENTRY});
}

static int remove_next(struct removal *removal)
{
    size_t index = removal->levels.count - 1;
    struct emptied level = removal->levels.items[index];
    struct buddyfs_entry entry;
    int result = buddyfs_readdir(removal->fs, level.dir, &level.position, &entry);
    if (result <= 0) {
        removal->last_emptied = level.dir;
        removal->levels.count--;
        return result;
    }
    bool entered;
    int error = remove_or_enter(removal, level.dir, entry.name, &entered);
    if (!entered)
        removal->levels.items[index] = level;
    return error;
}

int path_remove(struct buddyfs *fs, uint64_t dir, const char *name)
{
    struct removal removal = {.fs = fs};
    bool entered;
    int error = remove_or_enter(&removal, dir, name, &entered);
    while (!error && removal.levels.count > 0)
        error = remove_next(&removal);
    free(removal.levels.items);
    return error || !entered ? error : buddyfs_rmdir(fs, dir, name);
}
