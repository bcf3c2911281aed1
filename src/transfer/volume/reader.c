/* Walks a volume by inode numbers, so that a damaged index of names hides nothing. */
#include "transfer/volume/reader.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/arith.h"
#include "base/error.h"
#include "fs/names/backup.h"
#include "fs/names/xattr_calls.h"
#include "transfer/volume/whiteout.h"
#include "transfer/walk.h"
#include "transfer/xattrs.h"

struct reader {
    struct walk walk;
    struct buddyfs *fs;
    struct volume_reader_options options;
    char target[BUDDYFS_SYMLINK_MAX + 1];
};

static int fail(struct reader *reader, const char *part, int error)
{
    return source_fail(&reader->walk.source, "cannot read %s: %s", part, image_strerror(error));
}

static int add_xattr(struct buddyfs *fs, uint64_t ino, const char *name, struct buffer *xattrs)
{
    char value[BUDDYFS_XATTR_MAX];
    ssize_t size = buddyfs_xattr_get(fs, ino, name, value, sizeof value);
    if (size < 0)
        return (int)size;
    xattrs_add(xattrs, (struct xattr){name, value, (size_t)size});
    return 0;
}

/* After a failure, those that can be read are there. */
static int read_xattrs(struct buddyfs *fs, uint64_t ino, struct buffer *xattrs)
{
    char *names;
    ssize_t length = volume_xattr_names(fs, ino, &names);
    int result = length < 0 ? (int)length : 0;
    for (ssize_t at = 0; at < length; at += (ssize_t)strlen(names + at) + 1) {
        int error = add_xattr(fs, ino, names + at, xattrs);
        result = result ? result : error;
    }
    free(names);
    return result;
}

static bool is_plain_name(const char *name)
{
    return *name && !strchr(name, '/') && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
}

static int read_inode(struct reader *reader, uint64_t ino, uint32_t type)
{
    struct walk *walk = &reader->walk;
    struct buddyfs_stat *stat = &walk->source.entry.stat;
    int error = buddyfs_stat(reader->fs, ino, stat);
    if (error) /* A directory's entries can outlive it. */
        *stat = (struct buddyfs_stat){.ino = ino, .mode = S_ISDIR(type) ? S_IFDIR | 0700 : 0};
    if (S_ISDIR(stat->mode) && walk_meet(walk, 0, ino)) {
        stat->mode = 0;
        return fail(reader, "a directory that has two names", -EIO);
    }
    if (ino == BUDDYFS_ROOT && !S_ISDIR(stat->mode))
        error = -EIO;
    return error ? fail(reader, "its inode", error == -ENOENT ? -EIO : error) : 0;
}

static int reader_describe(struct walk *walk, const struct walk_name *name)
{
    struct reader *reader = (struct reader *)walk;
    struct file_entry *entry = &walk->source.entry;
    if (name && !is_plain_name(name->name))
        return fail(reader, "an entry with a name that no file can have", -EIO);
    uint64_t ino = name ? name->ino : reader->options.root;
    if (name && reader->options.layer && is_whiteout(name->name)) {
        entry->stat = (struct buddyfs_stat){.mode = ino ? 0 : S_IFREG, .nlink = 1};
        return ino ? source_fail(&walk->source, "a layer cannot hold a file of that name, which "
                                                "would pass for a whiteout")
                   : 0;
    }
    if (read_inode(reader, ino, name ? name->type : ino == BUDDYFS_ROOT ? S_IFDIR : 0) < 0)
        return -1;

    if (S_ISLNK(entry->stat.mode)) {
        ssize_t length = buddyfs_readlink(reader->fs, ino, reader->target, sizeof reader->target);
        if (length < 0)
            return fail(reader, "its target", (int)length);
        entry->target = reader->target;
    }
    if (reader->options.listing)
        return 0;
    if (!S_ISDIR(entry->stat.mode) && entry->stat.nlink > 1 && !reader->options.no_links)
        entry->link = walk_meet(walk, 0, ino);
    int error = entry->link ? 0 : read_xattrs(reader->fs, ino, &entry->xattrs);
    walk->salvaged = error != 0;
    return error ? fail(reader, "its extended attributes", error) : 0;
}

/* Whether `inner` is `outer` or lies below it. */
static bool path_contains(const char *outer, const char *inner)
{
    size_t length = strlen(outer);
    return length == 0 ||
           (strncmp(outer, inner, length) == 0 && (inner[length] == '\0' || inner[length] == '/'));
}

static bool is_wanted(const struct reader *reader, const char *name, struct buffer *path)
{
    if (!reader->options.only)
        return true;
    const char *parent = reader->walk.source.entry.path;
    buffer_cut(path, 0);
    buffer_format(path, "%s%s%s", parent, *parent ? "/" : "", name);
    for (const char *const *only = reader->options.only; !path->failed && *only; only++) {
        if (path_contains(*only, path->data) || path_contains(path->data, *only))
            return true;
    }
    return false;
}

static void add_entry(struct reader *reader, const struct buddyfs_entry *entry, struct buffer *path)
{
    if (is_wanted(reader, entry->name, path))
        walk_add(&reader->walk, entry->name, entry->ino, entry->type);
}

static void add_backups(struct reader *reader, uint64_t position, uint64_t end, struct buffer *path)
{
    struct buddyfs_entry entry;
    while (backup_readdir(reader->fs, reader->walk.source.entry.stat.ino, &position, end, &entry) >
           0)
        add_entry(reader, &entry, path);
}

static int descend_in_layer(struct walk *walk)
{
    const place_list *layer = ((struct reader *)walk)->options.layer;
    uint64_t dir = walk->source.entry.stat.ino;
    for (size_t i = places_first_in(layer, dir); i < layer->count && layer->items[i].dir == dir;
         i++) {
        const struct place *place = &layer->items[i];
        char name[sizeof WHITEOUT_PREFIX + BUDDYFS_NAME_MAX];
        snprintf(name, sizeof name, "%s%s", place->ino ? "" : WHITEOUT_PREFIX, place->name);
        if (!place->ino && is_whiteout(place->name))
            return source_fail(&walk->source, "a layer cannot white out '%s'", place->name);
        walk_add(walk, name, place->ino, place->type);
    }
    return 0;
}

static int reader_descend(struct walk *walk)
{
    struct reader *reader = (struct reader *)walk;
    struct buffer path = {0};
    int error = 0;
    for (uint64_t position = BUDDYFS_FIRST_ENTRY, before = 0; position > before;) {
        struct buddyfs_entry entry;
        before = position;
        int result = buddyfs_readdir(reader->fs, walk->source.entry.stat.ino, &position, &entry);
        if (result == 0)
            break;
        if (result > 0) {
            add_entry(reader, &entry, &path);
            continue;
        }
        error = result;
        /* Only the first position needs the directory's inode. */
        position += position == BUDDYFS_FIRST_ENTRY;
        if (reader->options.salvage)
            add_backups(reader, before, position, &path);
    }
    error = path.failed ? -ENOMEM : error;
    buffer_free(&path);
    return error ? fail(reader, "all of its entries", error) : 0;
}

static int seek_data(struct reader *reader, uint64_t *offset)
{
    const struct buddyfs_stat *stat = &reader->walk.source.entry.stat;
    uint64_t found = *offset;
    int error = found < stat->size ? buddyfs_seek(reader->fs, stat->ino, false, &found) : -ENXIO;
    if (error && error != -ENXIO)
        return error;
    *offset = error ? stat->size : min64(max64(found, *offset), stat->size);
    return 0;
}

static bool can_seek(struct reader *reader, uint64_t offset)
{
    return seek_data(reader, &offset) == 0;
}

/* Where the map of a file can be read again. It may be a huge file, so this gallops and bisects. */
static uint64_t find_end_of_damage(struct reader *reader, uint64_t bad)
{
    uint64_t step = HOLE_GRAIN;
    for (bad = align_down(bad, HOLE_GRAIN); !can_seek(reader, bad + step); step *= 2)
        bad += step;
    while (step > HOLE_GRAIN) {
        step /= 2;
        bad += can_seek(reader, bad + step) ? 0 : step;
    }
    return min64(bad + step, reader->walk.source.entry.stat.size);
}

static int reader_seek(struct source *source, uint64_t *offset)
{
    struct reader *reader = (struct reader *)source;
    int error = seek_data(reader, offset);
    if (!error)
        return 0;
    *offset = find_end_of_damage(reader, *offset);
    return fail(reader, "its content", error);
}

static int reader_read(struct source *source, uint64_t offset, void *data, size_t size)
{
    struct reader *reader = (struct reader *)source;
    ssize_t got = buddyfs_read(reader->fs, source->entry.stat.ino, offset, data, size);
    return got == (ssize_t)size ? 0 : fail(reader, "its content", got < 0 ? (int)got : -EIO);
}

static void reader_close(struct source *source)
{
    walk_free((struct walk *)source);
    free(source);
}

struct source *volume_reader_open(struct buddyfs *fs, const char *label,
                                  struct volume_reader_options options)
{
    static const struct source_ops source_ops = {walk_next, reader_seek, reader_read, reader_close};
    static const struct walk_ops walk_ops = {reader_describe, reader_descend, NULL};
    static const struct walk_ops layer_ops = {reader_describe, descend_in_layer, NULL};
    struct reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    reader->walk = (struct walk){
        .source = {.ops = &source_ops, .label = label},
        .ops = options.layer ? &layer_ops : &walk_ops,
        .excludes = options.excludes,
        .excludes_base = options.excludes_base,
    };
    reader->fs = fs;
    reader->options = options;
    return &reader->walk.source;
}

void volume_reader_prune(struct source *source)
{
    walk_prune((struct walk *)source);
}

void volume_reader_forget(struct source *source)
{
    walk_forget((struct walk *)source, 0, source->entry.stat.ino);
}
