#include "transfer/volume/update.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/bytes.h"
#include "fs/file/write_behind.h"
#include "fs/names/xattr_calls.h"
#include "transfer/overrides.h"
#include "transfer/source.h"

#define COMPARED (256 * KIB) /* at a time */

bool update_has_bystanders(const struct update *update, const struct buddyfs_stat *old)
{
    return old->nlink > 1 && !update->is_whole;
}

static bool has_target(struct buddyfs *fs, uint64_t ino, const char *target)
{
    char present[BUDDYFS_SYMLINK_MAX + 1];
    return buddyfs_readlink(fs, ino, present, sizeof present) >= 0 && strcmp(present, target) == 0;
}

bool update_can_keep(struct update *update, const struct buddyfs_stat *old,
                     const struct buddyfs_stat *wanted, const char *target)
{
    if ((old->mode ^ wanted->mode) & S_IFMT ||
        (old->nlink > 1 && table_find(&update->claimed, old->ino)))
        return false;
    if (S_ISLNK(old->mode))
        return has_target(update->fs, old->ino, target);
    if (S_ISREG(old->mode))
        return old->size == wanted->size || !update_has_bystanders(update, old);
    return old->major == wanted->major && old->minor == wanted->minor;
}

int update_claim(struct update *update, uint64_t ino)
{
    return table_add(&update->claimed, ino) ? 0 : -ENOMEM;
}

static bool is_same_time(struct buddyfs_time a, struct buddyfs_time b)
{
    return a.seconds == b.seconds && a.nanoseconds == b.nanoseconds;
}

static int set(const struct update *update, unsigned fields, struct buddyfs_stat stat)
{
    return buddyfs_set(update->fs, stat.ino, fields, &stat);
}

int update_attributes(struct update *update, const struct buddyfs_stat *old,
                      struct buddyfs_stat *wanted)
{
    wanted->ino = old->ino;
    bool has_times = is_same_time(old->mtime, wanted->mtime) &&
                     (!update->all_times || (is_same_time(old->atime, wanted->atime) &&
                                             is_same_time(old->ctime, wanted->ctime) &&
                                             is_same_time(old->btime, wanted->btime)));
    if (has_times && old->mode == wanted->mode && old->uid == wanted->uid &&
        old->gid == wanted->gid)
        return 0;
    return set(update, SET_ALL_ATTRIBUTES, *wanted);
}

int update_begin(struct update *update, const struct path_end *place,
                 const struct buddyfs_stat *old, struct buddyfs_stat *wanted)
{
    int error = update_attributes(update, old, wanted);
    if (error || !S_ISREG(old->mode))
        return error;
    if (!update->present && !(update->present = malloc(COMPARED)))
        return -ENOMEM;
    update->place = *place;
    update->old = *old;
    update->wanted = *wanted;
    update->done = 0;
    update->is_changed = old->size != wanted->size;
    return update->is_changed ? set(update, BUDDYFS_SET_SIZE | SET_ALL_TIMES, *wanted) : 0;
}

static int copy_xattrs(struct update *update)
{
    char *names, value[BUDDYFS_XATTR_MAX];
    ssize_t length = volume_xattr_names(update->fs, update->old.ino, &names), rc = length;
    for (ssize_t at = 0; rc >= 0 && at < length; at += (ssize_t)strlen(names + at) + 1) {
        rc = buddyfs_xattr_get(update->fs, update->old.ino, names + at, value, sizeof value);
        if (rc >= 0)
            rc =
                buddyfs_xattr_set(update->fs, update->wanted.ino, names + at, value, (size_t)rc, 0);
    }
    free(names);
    return rc < 0 ? (int)rc : 0;
}

/* Gives the name an inode of its own with the same content, and the old one its attributes back. */
static int part_from_bystanders(struct update *update)
{
    struct buddyfs *fs = update->fs;
    const struct path_end *place = &update->place;
    int error = buddyfs_unlink(fs, place->dir, place->name);
    if (error || (error = build_make(fs, place->dir, place->name, &update->wanted, NULL)) ||
        (error = update_claim(update, update->wanted.ino)) || (error = copy_xattrs(update)))
        return error;
    for (uint64_t at = 0; at < update->old.size;) {
        ssize_t copied = buddyfs_copy(fs, update->old.ino, at, update->wanted.ino, at,
                                      min64(update->old.size - at, GIB));
        if (copied <= 0)
            return copied ? (int)copied : -EIO;
        at += (uint64_t)copied;
    }
    return set(update, SET_ALL_ATTRIBUTES, update->old);
}

static int prepare_change(struct update *update)
{
    if (update->is_changed)
        return 0;
    update->is_changed = true;
    return update_has_bystanders(update, &update->old) ? part_from_bystanders(update)
                                                       : set(update, SET_ALL_TIMES, update->wanted);
}

static int read_present(struct update *update, uint64_t offset, size_t size)
{
    ssize_t got = buddyfs_read(update->fs, update->wanted.ino, offset, update->present, size);
    return got == (ssize_t)size ? 0 : got < 0 ? (int)got : -EIO;
}

static int clear_until(struct update *update, uint64_t end)
{
    for (uint64_t at = update->done; at < end; at += COMPARED) {
        int error = buddyfs_seek(update->fs, update->wanted.ino, false, &at);
        if (error || at >= end)
            return error == -ENXIO ? 0 : error;
        size_t size = min64(end - at, COMPARED);
        if ((error = read_present(update, at, size)) != 0)
            return error;
        if (bytes_are_zero(update->present, size))
            continue;
        if ((error = prepare_change(update)) != 0)
            return error;
        return buddyfs_allocate(update->fs, update->wanted.ino,
                                BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE, at, end - at);
    }
    return 0;
}

static int write_all(struct update *update, uint64_t offset, const uint8_t *data, size_t size)
{
    int error = prepare_change(update);
    return error < 0 ? error : volume_write_all(update->fs, update->wanted.ino, offset, data, size);
}

/* Writes from the first grain that differs to the last. */
static int correct(struct update *update, uint64_t offset, const uint8_t *data, size_t size)
{
    int error = read_present(update, offset, size);
    if (error || memcmp(update->present, data, size) == 0)
        return error;
    size_t start = 0, end = size;
    while (update->present[start] == data[start])
        start++;
    while (update->present[end - 1] == data[end - 1])
        end--;
    start = align_down(start, HOLE_GRAIN);
    end = min64(align_up(end, HOLE_GRAIN), size);
    return write_all(update, offset + start, data + start, end - start);
}

int update_store(struct update *update, const struct build_piece *piece)
{
    int error = clear_until(update, piece->offset);
    for (size_t at = 0; !error && at < piece->length; at += COMPARED)
        error = correct(update, piece->offset + at, (const uint8_t *)piece->data + at,
                        min64(piece->length - at, COMPARED));
    update->done = piece->offset + piece->length;
    return error;
}

int update_end(struct update *update)
{
    int error = update->wanted.ino ? clear_until(update, update->wanted.size) : 0;
    update->wanted.ino = 0;
    return error;
}

void update_free(struct update *update)
{
    table_clear(&update->claimed);
    free(update->present);
}
