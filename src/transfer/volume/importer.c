/* Finds an entry's place, clears it, and makes the entry there. */
#include "transfer/volume/importer.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "transfer/volume/path.h"
#include "transfer/volume/strerror.h"
#include "transfer/xattrs.h"

static int make_parent(void *arg, uint64_t dir, const char *name, struct buddyfs_stat *stat)
{
    struct importer *importer = arg;
    *stat = overrides_new(importer->overrides, S_IFDIR | 0755, 0, 0);
    return build_make(importer->fs, dir, name, stat, NULL);
}

static int locate(struct importer *importer, const struct file_entry *entry, struct path_end *end)
{
    const struct path_maker maker = {make_parent, importer};
    uint64_t from = entry->depth > 1 ? importer->directories.items[entry->depth - 2] : BUDDYFS_ROOT;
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
    return path_remove(importer->fs, end->dir, end->name);
}

/* A directory that is named again keeps its entries. Anything else gives way. */
static int make_inode(struct importer *importer, const struct path_end *end, const char *target,
                      struct buddyfs_stat *stat)
{
    int error = *end->name ? build_make(importer->fs, end->dir, end->name, stat, target) : -EEXIST;
    if (error != -EEXIST)
        return error;
    struct buddyfs_stat old;
    error = buddyfs_lookup(importer->fs, end->dir, *end->name ? end->name : ".", &old);
    if (error)
        return error;
    if (S_ISDIR(old.mode) && S_ISDIR(stat->mode))
        return buddyfs_set(importer->fs, old.ino, SET_ALL_ATTRIBUTES, stat);
    if (!*end->name)
        return explain(importer, -ENOTDIR, "is not a directory");
    error = remove_old(importer, end, &old);
    return error ? error : build_make(importer->fs, end->dir, end->name, stat, target);
}

static int add_inode(struct importer *importer, const struct path_end *end,
                     const struct file_entry *entry)
{
    struct buddyfs_stat stat = entry->stat;
    int error = make_inode(importer, end, entry->target, &stat);
    if (error)
        return error;
    if (S_ISDIR(stat.mode) && entry->depth > 0) {
        importer->directories.count = entry->depth - 1;
        if (ARRAY_ADD(&importer->directories, stat.ino) != 0)
            return -ENOMEM;
    }
    importer->file = stat.ino;

    const char *name;
    error = xattrs_store(&entry->xattrs, importer->fs, stat.ino, &name);
    if (error)
        buffer_format(&importer->why, "cannot store its attribute %s: %s", name,
                      image_strerror(error));
    return error;
}

static int link_over(struct importer *importer, const struct path_end *end, uint64_t ino)
{
    int error = buddyfs_link(importer->fs, ino, end->dir, end->name, NULL);
    if (error != -EEXIST)
        return error;
    struct buddyfs_stat old;
    error = buddyfs_lookup(importer->fs, end->dir, end->name, &old);
    if (error || old.ino == ino)
        return error;
    error = remove_old(importer, end, &old);
    return error ? error : buddyfs_link(importer->fs, ino, end->dir, end->name, NULL);
}

/* In cpio, content comes with the last of a file's names, or with the first, or with each. */
static int add_link(struct importer *importer, const struct path_end *end,
                    const struct file_entry *entry)
{
    struct buddyfs_stat first;
    int error = path_find(importer->fs, BUDDYFS_ROOT, entry->link, &first);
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
    if (error || size == 0 || first.size > 0)
        return error;
    first.size = size;
    importer->file = first.ino;
    return buddyfs_set(importer->fs, first.ino, BUDDYFS_SET_SIZE | BUDDYFS_SET_MTIME, &first);
}

int importer_add_exactly(struct importer *importer, const struct file_entry *entry)
{
    importer->file = 0;
    struct path_end end;
    int error = locate(importer, entry, &end);
    if (error)
        return error;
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
    return build_store(importer->fs, importer->file, piece);
}

const char *importer_strerror(const struct importer *importer, int error)
{
    return importer->why.length ? importer->why.data : image_strerror(error);
}

void importer_free(struct importer *importer)
{
    free(importer->directories.items);
    buffer_free(&importer->parent_path);
    buffer_free(&importer->why);
}
