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

/* A directory that is being emptied. */
struct emptied {
    uint64_t parent, position; /* without a parent, it stays itself */
    struct buddyfs_entry entry;
};

struct removal {
    struct buddyfs *fs;
    const struct path_keeper *keeper;
    ARRAY(struct emptied) levels;
};

/* A directory stays if anything in it does. */
static int remove_unless_kept(const struct removal *removal, uint64_t dir,
                              const struct buddyfs_entry *entry)
{
    const struct path_keeper *keeper = removal->keeper;
    if (keeper && keeper->keeps(keeper->arg, dir, entry))
        return 0;
    int error =
        (S_ISDIR(entry->type) ? buddyfs_rmdir : buddyfs_unlink)(removal->fs, dir, entry->name);
    /* Only damage makes a directory full that was just emptied. */
    return error != -ENOTEMPTY ? error : keeper ? 0 : -EIO;
}

static int remove_or_enter(struct removal *removal, uint64_t dir, const struct buddyfs_entry *entry)
{
    struct buddyfs_stat parent;
    if (!S_ISDIR(entry->type))
        return remove_unless_kept(removal, dir, entry);
    /* Only damage puts a directory inside itself, or gives it a second name. */
    int error = buddyfs_lookup(removal->fs, entry->ino, "..", &parent);
    if (error || parent.ino != dir || entry->ino == BUDDYFS_ROOT ||
        (removal->levels.count > 0 && entry->ino == removal->levels.items[0].entry.ino))
        return error && error != -ENOENT && error != -ENOTDIR ? error : -EIO;
    return ARRAY_ADD(&removal->levels, (struct emptied){dir, BUDDYFS_FIRST_ENTRY, *entry});
}

static int remove_next(struct removal *removal)
{
    struct emptied *level = ARRAY_LAST(&removal->levels);
    struct buddyfs_entry entry;
    int found = buddyfs_readdir(removal->fs, level->entry.ino, &level->position, &entry);
    if (found != 0)
        return found < 0 ? found : remove_or_enter(removal, level->entry.ino, &entry);
    removal->levels.count--;
    return level->parent ? remove_unless_kept(removal, level->parent, &level->entry) : 0;
}

static int begin_removal(struct removal *removal, uint64_t dir, const char *name)
{
    struct buddyfs_stat stat;
    if (!name)
        return ARRAY_ADD(&removal->levels, (struct emptied){0, BUDDYFS_FIRST_ENTRY, {dir}});
    int error = buddyfs_lookup(removal->fs, dir, name, &stat);
    if (error)
        return error;
    struct buddyfs_entry entry = {stat.ino, stat.mode & S_IFMT};
    snprintf(entry.name, sizeof entry.name, "%s", name);
    return remove_or_enter(removal, dir, &entry);
}

int path_remove(struct buddyfs *fs, uint64_t dir, const char *name,
                const struct path_keeper *keeper)
{
    struct removal removal = {fs, keeper};
    int error = begin_removal(&removal, dir, name);
    while (!error && removal.levels.count > 0)
        error = remove_next(&removal);
    free(removal.levels.items);
    return error;
}
