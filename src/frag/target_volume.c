/* Carries out operations on an open volume, through the same calls that a mount makes. */
#include "frag/target.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

struct volume_target {
    struct target base;
    struct target_volume *volume;
    uint64_t top;
    uint32_t uid, gid;
    struct volume_counters earlier; /* of the times that it was open before */
    struct content content;
};

struct place {
    struct buddyfs *fs;
    uint64_t dir;
    const char *name;
};

static int find_place(struct volume_target *target, const char *path, struct place *place)
{
    *place = (struct place){target->volume->fs, target->top, path};
    for (const char *slash; (slash = strchr(place->name, '/')); place->name = slash + 1) {
        char name[BUDDYFS_NAME_MAX + 1];
        snprintf(name, sizeof name, "%.*s", (int)(slash - place->name), place->name);
        struct buddyfs_stat stat;
        int error = buddyfs_lookup(place->fs, place->dir, name, &stat);
        if (error)
            return error;
        place->dir = stat.ino;
    }
    return 0;
}

static int make(struct volume_target *target, struct place place, uint32_t mode,
                struct buddyfs_stat *stat)
{
    struct buddyfs_new what = {.mode = mode, .uid = target->uid, .gid = target->gid};
    return buddyfs_make(place.fs, place.dir, place.name, &what, stat);
}

static int make_symlink(struct volume_target *target, struct place place, const struct op *op)
{
    char text[BUDDYFS_SYMLINK_MAX + 1] = "";
    memset(text, TARGET_LINK_FILL, (size_t)op->size);
    struct buddyfs_new what = {
        .mode = S_IFLNK | 0777, .uid = target->uid, .gid = target->gid, .target = text};
    return buddyfs_make(place.fs, place.dir, place.name, &what, NULL);
}

static int set_size(struct buddyfs *fs, uint64_t ino, uint64_t size)
{
    return buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &(struct buddyfs_stat){.size = size});
}

/* Finds a file, or makes it. */
static int open_file(struct volume_target *target, struct place place, struct buddyfs_stat *stat)
{
    int error = buddyfs_lookup(place.fs, place.dir, place.name, stat);
    if (error == -ENOENT)
        error = make(target, place, S_IFREG | 0644, stat);
    return error || !S_ISDIR(stat->mode) ? error : -EISDIR;
}

static int write_file(struct volume_target *target, struct place place, const struct op *op)
{
    struct buddyfs_stat stat;
    int error = open_file(target, place, &stat);
    if (error)
        return error;
    if (op->kind == OP_CREATE && stat.size) {
        error = set_size(place.fs, stat.ino, 0);
        stat.size = 0;
    }
    uint64_t start = op->kind == OP_APPEND ? stat.size : op->offset;
    for (uint64_t done = 0; !error && done < op->size;) {
        size_t size = (size_t)min64(op->size - done, CONTENT_MOST);
        ssize_t written = buddyfs_write(place.fs, stat.ino, start + done,
                                        content_take(&target->content, size), size);
        error = written < 0 ? (int)written : 0;
        done += (uint64_t)written;
    }
    int undone = error == -ENOSPC ? set_size(place.fs, stat.ino, stat.size) : 0;
    return undone ? undone : error;
}

static int allocate(struct volume_target *target, struct place place, const struct op *op)
{
    struct buddyfs_stat stat;
    int error = op->kind == OP_FALLOCATE ? open_file(target, place, &stat)
                                         : buddyfs_lookup(place.fs, place.dir, place.name, &stat);
    if (error || op->size == 0)
        return error;
    return buddyfs_allocate(place.fs, stat.ino, (unsigned)op_fallocate_mode(op->kind), op->offset,
                            op->size);
}

static int copy_file(struct volume_target *target, const struct buddyfs_stat *from,
                     struct place place, const struct op *op)
{
    struct buddyfs_stat to;
    int error = S_ISDIR(from->mode) ? -EISDIR : open_file(target, place, &to);
    if (!error && op->whole)
        error = to.ino == from->ino ? -EINVAL : set_size(place.fs, to.ino, 0);
    uint64_t size = op->whole ? from->size : min64(op->size, excess(from->size, op->offset));
    for (uint64_t done = 0; !error && done < size;) {
        ssize_t copied = buddyfs_copy(place.fs, from->ino, op->offset + done, to.ino,
                                      op->new_offset + done, (size_t)min64(size - done, GIB));
        error = copied < 0 ? (int)copied : 0;
        done += (uint64_t)copied;
    }
    return error;
}

/* The operations on something that must exist. */
static int change(struct volume_target *target, struct place place, const struct op *op)
{
    struct buddyfs *fs = place.fs;
    struct buddyfs_stat stat;
    struct place to = place;
    int error = buddyfs_lookup(fs, place.dir, place.name, &stat);
    if (!error && op->new_path)
        error = find_place(target, op->new_path, &to);
    if (error)
        return error;
    switch (op->kind) {
    case OP_FSYNC:
        return buddyfs_commit(fs);
    case OP_TRUNCATE:
        return set_size(fs, stat.ino, op->size);
    case OP_COPY:
        return copy_file(target, &stat, to, op);
    case OP_LINK:
        return buddyfs_link(fs, stat.ino, to.dir, to.name, NULL);
    case OP_RENAME:
        return buddyfs_rename(fs, place.dir, place.name, to.dir, to.name, 0);
    default:
        return (S_ISDIR(stat.mode) ? buddyfs_rmdir : buddyfs_unlink)(fs, place.dir, place.name);
    }
}

static struct volume_counters volume_count(struct target *base)
{
    const struct volume_target *target = (struct volume_target *)base;
    union {
        struct volume_counters counters;
        uint64_t each[sizeof(struct volume_counters) / sizeof(uint64_t)];
    } sum = {target->earlier}, now = {volume_counters(target->volume->fs)};
    for (size_t i = 0; i < sizeof sum.each / sizeof *sum.each; i++)
        sum.each[i] += now.each[i];
    return sum.counters;
}

static int remount(struct volume_target *target)
{
    struct target_volume *volume = target->volume;
    int error = buddyfs_commit(volume->fs);
    target->earlier = volume_count(&target->base);
    return error ? error : volume->reopen(volume->arg, &volume->fs);
}

static int volume_apply(struct target *base, const struct op *op)
{
    struct volume_target *target = (struct volume_target *)base;
    if (!op->path)
        return op->kind == OP_SYNC ? buddyfs_commit(target->volume->fs) : remount(target);
    struct place place;
    int error = find_place(target, op->path, &place);
    if (error)
        return error;
    switch (op->kind) {
    case OP_MKDIR:
        return make(target, place, S_IFDIR | 0755, NULL);
    case OP_SYMLINK:
        return make_symlink(target, place, op);
    case OP_CREATE:
    case OP_APPEND:
    case OP_WRITE:
        return write_file(target, place, op);
    default:
        return (op_fallocate_mode(op->kind) < 0 ? change : allocate)(target, place, op);
    }
}

static int volume_enter(struct target *base, const char *name)
{
    struct volume_target *target = (struct volume_target *)base;
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(target->volume->fs, target->top, name, &stat);
    if (!error)
        target->top = stat.ino;
    return error;
}

static int volume_scan(struct target *base, struct scan *scan)
{
    return scan_volume(scan, ((struct volume_target *)base)->volume->fs);
}

static void volume_close(struct target *base)
{
    free(base);
}

static int choose_top(struct volume_target *target)
{
    struct buddyfs_stat stat;
    int error = buddyfs_stat(target->volume->fs, BUDDYFS_ROOT, &stat);
    if (!error && stat.size) {
        unsigned number = 0;
        do {
            snprintf(target->base.folder, sizeof target->base.folder, TARGET_FOLDER, ++number);
            struct place place = {target->volume->fs, BUDDYFS_ROOT, target->base.folder};
            error = make(target, place, S_IFDIR | 0755, &stat);
        } while (error == -EEXIST);
    }
    target->top = error ? 0 : stat.ino;
    return error;
}

int target_open_volume(struct target_volume *volume, enum content_kind content,
                       struct target **target)
{
    struct volume_target *made = calloc(1, sizeof *made);
    if (!made)
        return -ENOMEM;
    made->base =
        (struct target){volume_apply, volume_enter, volume_scan, volume_close, volume_count};
    made->volume = volume;
    content_init(&made->content, content);
    made->uid = geteuid();
    made->gid = getegid();
    int error = choose_top(made);
    if (error)
        free(made);
    else
        *target = &made->base;
    return error;
}
