/* Finds an entry's place, clears it, and makes the entry there. */
#include "transfer/volume/importer.h"

#include <errno.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/error.h"
#include "fs/names/xattr_calls.h"
#include "transfer/volume/path.h"
#include "transfer/walk.h"
#include "transfer/xattrs.h"

#define KEPT 1 /* beside 0 and errors: an old inode serves, with attributes of its own */

static bool prunes(const struct importer *importer)
{
    return importer->update && importer->update->prunes;
}

static int note_entry(struct importer *importer, uint64_t dir, const char *name, uint64_t ino,
                      bool is_new)
{
    return importer->is_layer || prunes(importer)
               ? layer_note(&importer->layer, dir, name, ino, is_new)
               : 0;
}

static int make_parent(void *arg, uint64_t dir, const char *name, struct buddyfs_stat *stat)
{
    struct importer *importer = arg;
    *stat = overrides_new(importer->overrides, S_IFDIR | 0755, 0, 0);
    int error = build_make(importer->fs, dir, name, stat, NULL);
    return error ? error : note_entry(importer, dir, name, stat->ino, true);
}

static uint64_t top_of(const struct importer *importer)
{
    return importer->top ? importer->top : BUDDYFS_ROOT;
}

int importer_begin(struct importer *importer, const struct source *source, const char *at,
                   bool is_layer)
{
    struct buffer inside = {0};
    struct path_end end = {0};
    buffer_format(&inside, "%s/.", at);
    int error = inside.failed ? -ENOMEM
                              : path_follow(importer->fs, BUDDYFS_ROOT, inside.data,
                                            &(struct path_maker){make_parent, importer}, &end);
    buffer_free(&inside);
    importer->source = source;
    importer->top = end.dir;
    importer->at = at;
    importer->is_layer = is_layer;
    importer->parent = 0;
    return error;
}

int importer_complete(struct importer *importer)
{
    int error = importer->update ? update_end(importer->update) : 0;
    return error || !prunes(importer) ? error : ARRAY_ADD(&importer->filled, top_of(importer));
}

/* It waits for the last source, since links can lead two of them to one directory. */
int importer_prune(struct importer *importer)
{
    int error = 0;
    for (size_t i = 0; !error && i < importer->filled.count; i++) {
        struct buddyfs_stat top;
        if (buddyfs_stat(importer->fs, importer->filled.items[i], &top) != -ENOENT)
            error = layer_remove_older(&importer->layer, importer->fs, importer->filled.items[i]);
    }
    return error;
}

void importer_end(struct importer *importer)
{
    if (!prunes(importer))
        layer_end(&importer->layer);
    importer->source = NULL;
    importer->top = importer->parent = 0;
    importer->is_layer = false;
}

static int locate(struct importer *importer, const struct file_entry *entry, struct path_end *end)
{
    const struct path_maker maker = {make_parent, importer, .behind_links = importer->is_layer};
    uint64_t from =
        entry->depth > 1 ? importer->directories.items[entry->depth - 2] : top_of(importer);
    size_t length = strlen(entry->name);
    while (length > 0 && entry->name[length - 1] == '/')
        length--;
    const char *last = memrchr(entry->name, '/', length);
    if (!last)
        return path_follow(importer->fs, from, entry->name, &maker, end);

    /* An archive gives whole paths, but mostly many in a row with the same parent. */
    length = (size_t)(last - entry->name);
    if (importer->parent && importer->parent_path.length == length &&
        memcmp(importer->parent_path.data, entry->name, length) == 0)
        return path_follow(importer->fs, importer->parent, last, &maker, end);
    int error = path_follow(importer->fs, from, entry->name, &maker, end);
    bool is_kept = buffer_set(&importer->parent_path, entry->name, length);
    importer->parent = is_kept && !error && *end->name ? end->dir : 0;
    return error;
}

static int explain(struct importer *importer, int error, const char *cause)
{
    buffer_set(&importer->why, cause, strlen(cause));
    return error;
}

static int remove_old(struct importer *importer, const struct path_end *end,
                      const struct buddyfs_stat *old)
{
    importer->parent = 0;
    if (S_ISDIR(old->mode) && old->size > 0)
        importer->replaced = importer->stored; /* at worst */
    else if (S_ISREG(old->mode) && old->nlink == 1)
        importer->replaced += old->allocated;
    return path_remove(importer->fs, end->dir, end->name, NULL);
}

/* A layer lists all that a directory is to have, and tar only adds. */
static int clear_xattrs(struct buddyfs *fs, uint64_t ino)
{
    char *names;
    ssize_t size = volume_xattr_names(fs, ino, &names);
    int error = size < 0 ? (int)size : 0;
    for (ssize_t at = 0; !error && at < size; at += (ssize_t)strlen(names + at) + 1)
        error = buddyfs_xattr_remove(fs, ino, names + at);
    free(names);
    return error;
}

/* In a layer, these describe the machine that made it. umoci leaves them out as well. */
static bool is_excluded_xattr(const struct importer *importer, const char *name)
{
    for (const char *const *pattern = importer->excluded_xattrs; pattern && *pattern; pattern++)
        if (fnmatch(*pattern, name, 0) == 0)
            return true;
    return importer->is_layer &&
           (strcmp(name, "security.selinux") == 0 || strcmp(name, "system.nfs4_acl") == 0 ||
            fnmatch("trusted.overlay.*", name, 0) == 0);
}

static bool has_xattr(struct buddyfs *fs, uint64_t ino, struct xattr xattr)
{
    char value[BUDDYFS_XATTR_MAX];
    return buddyfs_xattr_get(fs, ino, xattr.name, value, sizeof value) == (ssize_t)xattr.size &&
           (!xattr.size || memcmp(value, xattr.value, xattr.size) == 0);
}

/* Whether an inode has just the extended attributes that the entry would give it. */
static bool has_xattrs(const struct importer *importer, const struct file_entry *entry,
                       uint64_t ino)
{
    ssize_t names = 0;
    for (struct xattr xattr = {0}; xattrs_next(&entry->xattrs, &xattr);) {
        if (is_excluded_xattr(importer, xattr.name))
            continue;
        if (!has_xattr(importer->fs, ino, xattr))
            return false;
        names += (ssize_t)strlen(xattr.name) + 1;
    }
    return buddyfs_xattr_list(importer->fs, ino, NULL, 0) == names;
}

static int merge_directory(struct importer *importer, const struct path_end *end,
                           const struct buddyfs_stat *old, struct buddyfs_stat *stat)
{
    int error = note_entry(importer, end->dir, end->name, old->ino, false);
    if (!error)
        error = importer->update ? update_attributes(importer->update, old, stat)
                                 : buddyfs_set(importer->fs, old->ino, SET_ALL_ATTRIBUTES, stat);
    return error ? error : importer->is_layer || (prunes(importer) && importer->source) ? KEPT : 0;
}

static bool can_keep(struct importer *importer, const struct file_entry *entry,
                     const struct buddyfs_stat *old)
{
    struct update *update = importer->update;
    return update && importer->source &&
           update_can_keep(update, old, &entry->stat, entry->target) &&
           (!update_has_bystanders(update, old) || has_xattrs(importer, entry, old->ino));
}

static int keep(struct importer *importer, const struct path_end *end,
                const struct buddyfs_stat *old, struct buddyfs_stat *stat)
{
    int error = note_entry(importer, end->dir, end->name, old->ino, false);
    return error || (error = update_begin(importer->update, end, old, stat)) != 0 ? error : KEPT;
}

static int make_new(struct importer *importer, const struct path_end *end, const char *target,
                    struct buddyfs_stat *stat)
{
    int error = *end->name ? build_make(importer->fs, end->dir, end->name, stat, target) : -EEXIST;
    return error ? error : note_entry(importer, end->dir, end->name, stat->ino, true);
}

/* A directory that is named again keeps its entries. Anything else gives way. */
static int make_inode(struct importer *importer, const struct path_end *end,
                      const struct file_entry *entry, struct buddyfs_stat *stat)
{
    /* Most names are new in a build, and old in an update, which may have no room for new ones. */
    int error = importer->update ? -EEXIST : make_new(importer, end, entry->target, stat);
    if (error != -EEXIST)
        return error;
    struct buddyfs_stat old;
    error = buddyfs_lookup(importer->fs, end->dir, *end->name ? end->name : ".", &old);
    if (error)
        return error == -ENOENT ? make_new(importer, end, entry->target, stat) : error;
    if (S_ISDIR(old.mode) && S_ISDIR(stat->mode))
        return merge_directory(importer, end, &old, stat);
    if (!*end->name)
        return explain(importer, -ENOTDIR, "is not a directory");
    if (can_keep(importer, entry, &old))
        return keep(importer, end, &old, stat);
    if (S_ISLNK(old.mode) && S_ISDIR(stat->mode) && importer->source && !importer->is_layer &&
        !prunes(importer))
        source_warn_at(importer->source, entry->path,
                       "this directory replaces a symbolic link, as it would in tar");
    error = remove_old(importer, end, &old);
    return error ? error : make_new(importer, end, entry->target, stat);
}

/* Whether an error is about the attribute alone. */
static bool is_refusal(const struct importer *importer, int error)
{
    return error == -EOPNOTSUPP || error == -EINVAL || error == -ERANGE || error == -E2BIG ||
           error == -EACCES || error == -EPERM || (error == -ENOSPC && !importer->update);
}

static int add_xattrs(struct importer *importer, const struct file_entry *entry, uint64_t ino)
{
    for (struct xattr xattr = {0}; xattrs_next(&entry->xattrs, &xattr);) {
        if (is_excluded_xattr(importer, xattr.name))
            continue;
        int error = overrides_set_xattr(importer->overrides, importer->fs, ino, xattr);
        if (error && importer->source && is_refusal(importer, error)) {
            source_warn_at(importer->source, entry->path, "its attribute %s is left out: %s",
                           xattr.name, strerror(-error));
        } else if (error) {
            buffer_format(&importer->why, "cannot store its attribute %s: %s", xattr.name,
                          image_strerror(error));
            return error;
        }
    }
    return 0;
}

static int add_inode(struct importer *importer, const struct path_end *end,
                     const struct file_entry *entry)
{
    struct buddyfs_stat stat = entry->stat;
    int result = make_inode(importer, end, entry, &stat), error = 0;
    if (result < 0 || (importer->update && (error = update_claim(importer->update, stat.ino)) != 0))
        return error ? error : result;
    if (S_ISDIR(stat.mode) && entry->depth > 0) {
        importer->directories.count = entry->depth - 1;
        if (ARRAY_ADD(&importer->directories, stat.ino) != 0)
            return -ENOMEM;
    }
    importer->file = stat.ino;
    if (result == KEPT && has_xattrs(importer, entry, stat.ino))
        return 0;
    error = result == KEPT ? clear_xattrs(importer->fs, stat.ino) : 0;
    return error ? error : add_xattrs(importer, entry, stat.ino);
}

static int link_over(struct importer *importer, const struct path_end *end, uint64_t ino)
{
    struct buddyfs_stat old;
    int error = buddyfs_lookup(importer->fs, end->dir, end->name, &old);
    if (!error && old.ino == ino)
        return 0;
    error = !error ? remove_old(importer, end, &old) : error == -ENOENT ? 0 : error;
    return error ? error : buddyfs_link(importer->fs, ino, end->dir, end->name, NULL);
}

/* In cpio, content comes with the last of a file's names, or with the first, or with each. */
static int add_link(struct importer *importer, const struct path_end *end,
                    const struct file_entry *entry)
{
    struct buddyfs_stat first;
    int error = path_find(importer->fs, top_of(importer), entry->link, &first);
    if (error || S_ISDIR(first.mode)) {
        buffer_format(&importer->why, "is a hard link to '%s', but no such file comes before it",
                      entry->link);
        return error ? error : -EPERM;
    }
    uint64_t size = entry->has_content ? entry->stat.size : 0;
    /* Only an inode number tells cpio's links, and the old formats cut it short. */
    if (size > 0 && (!S_ISREG(first.mode) || (first.size > 0 && first.size != size)))
        return add_inode(importer, end, entry);

    error = link_over(importer, end, first.ino);
    if (!error)
        error = note_entry(importer, end->dir, end->name, first.ino, false);
    if (error || size == 0 || first.size > 0)
        return error;
    first.size = size;
    importer->file = first.ino;
    return buddyfs_set(importer->fs, first.ino, BUDDYFS_SET_SIZE | BUDDYFS_SET_MTIME, &first);
}

static const char *last_name(const char *path)
{
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    const char *slash = memrchr(path, '/', length);
    return slash ? slash + 1 : path;
}

/* 1 if the entry is a whiteout, which has been carried out. One in no directory hides nothing. */
static int try_whiteout(struct importer *importer, const struct file_entry *entry)
{
    struct path_end end;
    if (!importer->is_layer || !is_whiteout(last_name(entry->name)))
        return 0;
    int error = path_follow(importer->fs, top_of(importer), entry->name, NULL, &end);
    if (error == -ENOENT || error == -ENOTDIR || error == -ENOLINK)
        return 1;
    importer->parent = 0;
    importer->replaced = importer->stored; /* at worst */
    if (!error)
        error = whiteout_apply(&importer->layer, importer->fs, end.dir, end.name);
    return error ? error : 1;
}

/* Whether the patterns match the path, or a directory on it. 1 or 0. */
static int is_excluded(const struct importer *importer, const char *path)
{
    if (!importer->excludes || !importer->source)
        return 0;
    struct buffer part = {0};
    buffer_format(&part, "/%s%s%s", importer->at, *importer->at && *path ? "/" : "", path);
    int found = part.failed ? -ENOMEM : 0;
    for (char *slash; !found && part.data[0] && part.data[1]; *slash = '\0') {
        found = patterns_match(importer->excludes, part.data);
        slash = strrchr(part.data, '/');
    }
    buffer_free(&part);
    return found;
}

/* 1 if the entry is to be left out. */
static int try_excludes(struct importer *importer, const struct file_entry *entry)
{
    int found = is_excluded(importer, entry->path);
    if (found || !entry->link || (found = is_excluded(importer, entry->link)) <= 0)
        return found;
    buffer_format(&importer->why,
                  "is a hard link to '%s', which is excluded; exclude both or neither",
                  entry->link);
    return -ENOENT;
}

int importer_add_exactly(struct importer *importer, const struct file_entry *entry)
{
    importer->file = 0;
    struct path_end end;
    int error = importer->update ? update_end(importer->update) : 0;
    if (error || (error = try_excludes(importer, entry)) != 0 ||
        (error = try_whiteout(importer, entry)) != 0 ||
        (error = locate(importer, entry, &end)) != 0)
        return error < 0 ? error : 0;
    return entry->link ? add_link(importer, &end, entry) : add_inode(importer, &end, entry);
}

int importer_add(struct importer *importer, const struct file_entry *entry)
{
    struct file_entry overridden = *entry;
    overrides_apply(importer->overrides, &overridden.stat);
    return importer_add_exactly(importer, &overridden);
}

int importer_store(struct importer *importer, const struct build_piece *piece)
{
    if (!importer->file)
        return 0;
    importer->stored += piece->packed.size ? piece->packed.size : piece->length;
    return update_is_under_way(importer->update) ? update_store(importer->update, piece)
                                                 : build_store(importer->fs, importer->file, piece);
}

const char *importer_strerror(const struct importer *importer, int error)
{
    return importer->why.length ? importer->why.data : image_strerror(error);
}

void importer_free(struct importer *importer)
{
    layer_end(&importer->layer);
    free(importer->directories.items);
    free(importer->filled.items);
    buffer_free(&importer->parent_path);
    buffer_free(&importer->why);
}
