#include "fs/versions/contrast.h"

#include "base/bytes.h"
#include "fs/extents/extent.h"
#include "fs/names/xattr_calls.h"

#include <errno.h>
#include <stdlib.h>

/* Content */

/* One version of a regular file. */
struct reading {
    struct buddyfs *fs;
    const struct inode *inode;
    struct extent extent; /* the first that ends after the place reached; else an empty one */
    uint8_t *data;
};

static int find_extent(struct reading *reading, uint64_t at)
{
    struct buddyfs *fs = reading->fs;
    int rc =
        at < reading->inode->size ? extent_find(fs, reading->inode->ino, at, &reading->extent) : 0;
    if (rc == 0)
        extent_init(&reading->extent, EXTENT_UNWRITTEN, BUDDYFS_FILE_MAX, 0, 0);
    return rc < 0 ? rc : 0;
}

/* Up to where there are surely zeros from `at` on. */
static uint64_t zeros_end(const struct reading *reading, uint64_t at)
{
    const struct extent *extent = &reading->extent;
    uint64_t end = extent->kind == EXTENT_UNWRITTEN ? extent_end(extent) : extent->offset;
    return max64(at, align_down(end, PIECE_SIZE));
}

static bool has_whole_piece(const struct reading *reading, uint64_t at)
{
    const struct extent *extent = &reading->extent;
    return extent->kind == EXTENT_MAPPED && !extent->compression && extent->offset <= at &&
           at + PIECE_SIZE <= min64(extent_end(extent), reading->inode->size);
}

static uint64_t piece_address(const struct reading *reading, uint64_t at)
{
    return geometry_bytes(fs_geometry(reading->fs), reading->extent.block) + at -
           reading->extent.offset;
}

static uint32_t piece_sum(const struct reading *reading, uint64_t at)
{
    return get32(reading->extent.sums[unit_at(&reading->extent, at - reading->extent.offset)]);
}

/* Overwriting one piece splits an extent, whose other pieces stay where they are. */
static bool is_shared(const struct reading *old, const struct reading *new, uint64_t at)
{
    return has_whole_piece(old, at) && has_whole_piece(new, at) &&
           piece_address(old, at) == piece_address(new, at) &&
           piece_sum(old, at) == piece_sum(new, at);
}

static int read_padded(struct reading *reading, struct run bytes)
{
    size_t size = min64(bytes.count, excess(reading->inode->size, bytes.start));
    ssize_t got =
        size ? buddyfs_read(reading->fs, reading->inode->ino, bytes.start, reading->data, size) : 0;
    memset(reading->data + size, 0, bytes.count - size);
    return got < 0 ? (int)got : (size_t)got == size ? 0 : -EIO;
}

struct contrast {
    struct versions *versions;
    struct reading old, new;
    bool shares;
    int (*visit)(void *arg, const struct pieces *pieces);
    void *arg;
};

enum fate {
    PIECE_SAME,
    PIECE_ZEROED,
    PIECE_WRITTEN,
};

static enum fate fate_of(const struct contrast *contrast, size_t from, size_t size)
{
    size = min64(size - from, PIECE_SIZE);
    if (memcmp(contrast->old.data + from, contrast->new.data + from, size) == 0)
        return PIECE_SAME;
    return bytes_are_zero(contrast->new.data + from, size) ? PIECE_ZEROED : PIECE_WRITTEN;
}

static int compare_bytes(struct contrast *contrast, struct run bytes)
{
    int rc = read_padded(&contrast->old, bytes);
    if (rc < 0 || (rc = read_padded(&contrast->new, bytes)) < 0)
        return rc;
    for (size_t from = 0, to; rc == 0 && from < bytes.count; from = to) {
        enum fate fate = fate_of(contrast, from, bytes.count);
        for (to = from + PIECE_SIZE;
             to < bytes.count && fate_of(contrast, to, bytes.count) == fate;)
            to += PIECE_SIZE;
        struct pieces pieces = {{bytes.start + from, min64(to, bytes.count) - from},
                                fate == PIECE_WRITTEN ? contrast->new.data + from : NULL,
                                contrast->new.extent.compression};
        rc = fate == PIECE_SAME ? 0 : contrast->visit(contrast->arg, &pieces);
    }
    return rc != 0 ? rc : tracker_add(&contrast->versions->tracker, bytes.count);
}

/* Deals with a first part of the bytes from `*at` to `end`. */
static int compare_some(struct contrast *contrast, uint64_t *at, uint64_t end)
{
    struct reading *old = &contrast->old, *new = &contrast->new;
    uint64_t start = *at;
    int rc = find_extent(old, start);
    if (rc < 0 || (rc = find_extent(new, start)) < 0)
        return rc;
    *at = min64(zeros_end(old, start), zeros_end(new, start));
    while (contrast->shares && is_shared(old, new, *at))
        *at += PIECE_SIZE;
    if (*at > start)
        return 0;
    *at = min64(end, align_down(start, PIECES_MAX) + PIECES_MAX);
    *at = min64(*at, align_up(max64(start + 1, extent_end(&new->extent)), PIECE_SIZE));
    return compare_bytes(contrast, (struct run){start, *at - start});
}

int contrast_content(struct versions *versions, const struct file_change *file,
                     int (*visit)(void *arg, const struct pieces *pieces), void *arg)
{
    size_t room = min64(file->new.size, PIECES_MAX);
    if (!room || !file->bytes.count)
        return 0;
    uint8_t *data = malloc(2 * room);
    if (!data)
        return -ENOMEM;
    struct contrast contrast = {versions,
                                {versions->old, &file->old, .data = data},
                                {versions->new, &file->new, .data = data + room},
                                file->shares,
                                visit,
                                arg};
    uint64_t at = 0;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < file->bytes.count; i++) {
        struct run bytes = file->bytes.run[i];
        uint64_t end = min64(align_up(run_end(bytes), PIECE_SIZE), file->new.size);
        for (at = max64(at, align_down(bytes.start, PIECE_SIZE)); rc == 0 && at < end;)
            rc = compare_some(&contrast, &at, end);
    }
    free(data);
    return rc;
}

int contrast_target(struct versions *versions, const struct file_change *file,
                    char target[BUDDYFS_SYMLINK_MAX + 1])
{
    char before[BUDDYFS_SYMLINK_MAX + 1] = "";
    ssize_t rc = buddyfs_readlink(versions->new, file->new.ino, target, sizeof before);
    if (rc >= 0 && file->old.mode)
        rc = buddyfs_readlink(versions->old, file->old.ino, before, sizeof before);
    return rc < 0 ? (int)rc : strcmp(before, target) != 0;
}

/* Extended attributes */

static ssize_t get_xattr(struct buddyfs *fs, const struct inode *inode, const char *name,
                         void *value)
{
    return inode->mode ? buddyfs_xattr_get(fs, inode->ino, name, value, BUDDYFS_XATTR_MAX)
                       : -ENODATA;
}

struct xattr_contrast {
    struct versions *versions;
    const struct file_change *file;
    int (*visit)(void *arg, const char *name, const void *value, size_t size);
    void *arg;
    uint8_t old[BUDDYFS_XATTR_MAX], new[BUDDYFS_XATTR_MAX];
};

static int compare_xattr(struct xattr_contrast *contrast, const char *name, bool of_new)
{
    ssize_t size = get_xattr(contrast->versions->new, &contrast->file->new, name, contrast->new);
    if (size == -ENODATA && !of_new)
        return contrast->visit(contrast->arg, name, NULL, 0);
    if (size < 0 || !of_new)
        return size < 0 ? (int)size : 0;
    ssize_t had = get_xattr(contrast->versions->old, &contrast->file->old, name, contrast->old);
    if (had < 0 && had != -ENODATA)
        return (int)had;
    if (had == size && memcmp(contrast->old, contrast->new, (size_t)size) == 0)
        return 0;
    return contrast->visit(contrast->arg, name, contrast->new, (size_t)size);
}

static int compare_listed(struct xattr_contrast *contrast, bool of_new)
{
    struct buddyfs *fs = of_new ? contrast->versions->new : contrast->versions->old;
    const struct inode *inode = of_new ? &contrast->file->new : &contrast->file->old;
    char *names = NULL;
    ssize_t size = inode->mode ? volume_xattr_names(fs, inode->ino, &names) : 0;
    int rc = size < 0 ? (int)size : 0;
    for (ssize_t at = 0; rc == 0 && at < size; at += (ssize_t)strlen(names + at) + 1)
        rc = compare_xattr(contrast, names + at, of_new);
    free(names);
    return rc;
}

int contrast_xattrs(struct versions *versions, const struct file_change *file,
                    int (*visit)(void *arg, const char *name, const void *value, size_t size),
                    void *arg)
{
    if (!file->xattrs)
        return 0;
    struct xattr_contrast *contrast = malloc(sizeof *contrast);
    if (!contrast)
        return -ENOMEM;
    contrast->versions = versions;
    contrast->file = file;
    contrast->visit = visit;
    contrast->arg = arg;
    int rc = compare_listed(contrast, false);
    if (rc == 0)
        rc = compare_listed(contrast, true);
    free(contrast);
    return rc;
}

/* Aspects */

static int any_pieces(void *arg, const struct pieces *pieces)
{
    (void)arg, (void)pieces;
    return 1;
}

static int any_xattr(void *arg, const char *name, const void *value, size_t size)
{
    (void)arg, (void)name, (void)value, (void)size;
    return 1;
}

static int content_differs(struct versions *versions, const struct file_change *file)
{
    const struct inode *old = &file->old, *new = &file->new;
    char target[BUDDYFS_SYMLINK_MAX + 1];
    if (S_ISREG(new->mode))
        return old->size != new->size ? 1 : contrast_content(versions, file, any_pieces, NULL);
    if (S_ISLNK(new->mode))
        return contrast_target(versions, file, target);
    return old->major != new->major || old->minor != new->minor;
}

int contrast_aspects(struct versions *versions, const struct file_change *file)
{
    const struct inode *old = &file->old, *new = &file->new;
    int content = content_differs(versions, file);
    int xattrs = content < 0 ? content : contrast_xattrs(versions, file, any_xattr, NULL);
    if (xattrs < 0)
        return xattrs;
    return (content ? ASPECT_CONTENT : 0) | (old->mode != new->mode ? ASPECT_MODE : 0) |
           (old->uid != new->uid ? ASPECT_OWNER : 0) | (old->gid != new->gid ? ASPECT_GROUP : 0) |
           (time_compare(old->mtime, new->mtime) ? ASPECT_MTIME : 0) |
           (old->nlink != new->nlink && !S_ISDIR(new->mode) ? ASPECT_LINKS : 0) |
           (xattrs ? ASPECT_XATTRS : 0);
}

int contrast_strangers(struct versions *versions, uint64_t old_ino, uint64_t new_ino)
{
    struct run all = {0, BUDDYFS_FILE_MAX};
    struct file_change file = {.xattrs = true, .bytes = {.run = &all, .count = 1}};
    int rc = inode_load_referred(versions->old, old_ino, &file.old);
    if (rc < 0 || (rc = inode_load_referred(versions->new, new_ino, &file.new)) < 0)
        return rc;
    return (file.old.mode ^ file.new.mode) & S_IFMT ? -EIO : contrast_aspects(versions, &file);
}
