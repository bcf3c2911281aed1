/* Follows and removes paths inside a volume, without recursion. */
#include "transfer/volume/path.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define LINKS_MAX 40

struct journey {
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
    const char *slash = strrchr(trail->data, '/');
    buffer_cut(trail, slash ? (size_t)(slash - trail->data) : 0);
}

static int follow_link(struct journey *journey, uint64_t ino, uint64_t *dir)
{
    char target[BUDDYFS_SYMLINK_MAX + 1];
    if (++journey->links > LINKS_MAX)
        return -ELOOP;
    ssize_t length = buddyfs_readlink(journey->fs, ino, target, sizeof target);
    if (length < 0)
        return (int)length;
    if (*target == '/')
        *dir = BUDDYFS_ROOT;
    if (*target == '/' && journey->trail)
        buffer_cut(journey->trail, 0);
    size_t left = strlen(journey->rest);
    journey->own = left < journey->own ? left : journey->own;
    char *spliced = memory_format("%s/%s", target, journey->rest);
    free(journey->spliced);
    journey->rest = journey->spliced = spliced;
    return 0;
}

/* Moves `end->dir` on to `end->name`. */
static int enter(struct journey *journey, struct path_end *end)
{
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(journey->fs, end->dir, end->name, &stat);
    if (error == -ENOENT && journey->links > 0 && strlen(journey->rest) >= journey->own)
        return -ENOLINK;
    if (error == -ENOENT && journey->maker)
        error = journey->maker->make(journey->maker->arg, end->dir, end->name, &stat);
    if (error)
        return error;
    if (S_ISLNK(stat.mode))
        return follow_link(journey, stat.ino, &end->dir);
    if (journey->trail)
        extend_trail(journey->trail, end->name);
    end->dir = stat.ino;
    return S_ISDIR(stat.mode) ? 0 : -ENOTDIR;
}

static int travel(struct journey *journey, struct path_end *end)
{
    for (journey->rest += strspn(journey->rest, "/"); *journey->rest;) {
        size_t length = strcspn(journey->rest, "/");
        if (length > BUDDYFS_NAME_MAX)
            return -ENAMETOOLONG;
        *(char *)mempcpy(end->name, journey->rest, length) = '\0';
        journey->rest += length + strspn(journey->rest + length, "/");
        if (strcmp(end->name, ".") == 0)
            continue;
        if (!*journey->rest && strcmp(end->name, "..") != 0)
            return 0;
        int error = enter(journey, end);
        if (error)
            return error;
        journey->rest += strspn(journey->rest, "/");
    }
    *end->name = '\0';
    return 0;
}

int path_follow(struct buddyfs *fs, uint64_t from, const char *path, const struct path_maker *maker,
                struct path_end *end)
{
    struct journey journey = {.fs = fs, .maker = maker, .rest = path, .own = SIZE_MAX};
    end->dir = from;
    int error = travel(&journey, end);
    free(journey.spliced);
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
    struct journey journey = {.fs = fs, .rest = path, .own = SIZE_MAX, .trail = trail};
    struct path_end end = {BUDDYFS_ROOT};
    buffer_set(trail, "", 0);
    int error = travel(&journey, &end);
    free(journey.spliced);
    extend_trail(trail, end.name);
    return error || !*end.name ? error : buddyfs_lookup(fs, end.dir, end.name, NULL);
}

struct removal {
    struct buddyfs *fs;
    struct emptied {
        uint64_t dir, position;
    } * levels;
    size_t depth, capacity;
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
    if (error || parent.ino != dir || (removal->depth > 0 && stat.ino == removal->levels[0].dir))
        return error ? error : -EIO;
    removal->levels =
        memory_grow(removal->levels, removal->depth, &removal->capacity, sizeof *removal->levels);
    removal->levels[removal->depth++] = (struct emptied){stat.ino, BUDDYFS_FIRST_ENTRY};
    return 0;
}

static int remove_next(struct removal *removal)
{
    size_t index = removal->depth - 1;
    struct emptied level = removal->levels[index];
    struct buddyfs_entry entry;
    int result = buddyfs_readdir(removal->fs, level.dir, &level.position, &entry);
    if (result <= 0) {
        removal->last_emptied = level.dir;
        removal->depth--;
        return result;
    }
    bool entered;
    int error = remove_or_enter(removal, level.dir, entry.name, &entered);
    if (!entered)
        removal->levels[index] = level;
    return error;
}

int path_remove(struct buddyfs *fs, uint64_t dir, const char *name)
{
    struct removal removal = {.fs = fs};
    bool entered;
    int error = remove_or_enter(&removal, dir, name, &entered);
    while (!error && removal.depth > 0)
        error = remove_next(&removal);
    free(removal.levels);
    return error || !entered ? error : buddyfs_rmdir(fs, dir, name);
}
