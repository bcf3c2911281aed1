/* Carries out operations on an open volume, through the same calls that a mount makes. */
#include "frag/target.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

struct volume_target {
    struct target base;
    uint64_t top;
    uint32_t uid, gid;
    char zeros[TARGET_CHUNK];
};

struct place {
    uint64_t dir;
    const char *name;
};

static int find_place(struct volume_target *target, const char *path, struct place *place)
{
    *place = (struct place){target->top, path};
    for (const char *slash; (slash = strchr(place->name, '/')); place->name = slash + 1) {
        char name[BUDDYFS_NAME_MAX + 1];
        snprintf(name, sizeof name, "%.*s", (int)(slash - place->name), place->name);
        struct buddyfs_stat stat;
        int error = buddyfs_lookup(target->base.fs, place->dir, name, &stat);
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
    return buddyfs_make(target->base.fs, place.dir, place.name, &what, stat);
}

static int set_size(struct buddyfs *fs, uint64_t ino, uint64_t size)
{
    return buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &(struct buddyfs_stat){.size = size});
}

static int write_file(struct volume_target *target, struct place place, const struct op *op)
{
    struct buddyfs *fs = target->base.fs;
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(fs, place.dir, place.name, &stat);
    if (error == -ENOENT)
        error = make(target, place, S_IFREG | 0644, &stat);
    if (error || S_ISDIR(stat.mode))
        return error ? error : -EISDIR;
    if (op->kind == OP_CREATE && stat.size) {
        error = set_size(fs, stat.ino, 0);
        stat.size = 0;
    }
    uint64_t start = op->kind == OP_APPEND ? stat.size : op->offset;
    for (uint64_t done = 0; !error && done < op->size;) {
        ssize_t written = buddyfs_write(fs, stat.ino, start + done, target->zeros,
                                        (size_t)min64(op->size - done, TARGET_CHUNK));
        error = written < 0 ? (int)written : 0;
        done += (uint64_t)written;
    }
    int undone = error == -ENOSPC ? set_size(fs, stat.ino, stat.size) : 0;
    return undone ? undone : error;
}

static int rename_to(struct volume_target *target, struct place from, const char *path)
{
    struct place to;
    int error = find_place(target, path, &to);
    return error ? error : buddyfs_rename(target->base.fs, from.dir, from.name, to.dir, to.name, 0);
}

/* The operations on something that must exist. */
static int change(struct buddyfs *fs, struct place place, const struct op *op)
{
    struct buddyfs_stat stat;
    int error = buddyfs_lookup(fs, place.dir, place.name, &stat);
    if (error)
        return error;
    if (op->kind == OP_FSYNC)
        return buddyfs_commit(fs);
    if (op->kind == OP_TRUNCATE)
        return set_size(fs, stat.ino, op->size);
    if (op->kind == OP_PUNCH)
        return op->size ? buddyfs_allocate(fs, stat.ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE,
                                           op->offset, op->size)
                        : 0;
    return (S_ISDIR(stat.mode) ? buddyfs_rmdir : buddyfs_unlink)(fs, place.dir, place.name);
}

static int volume_apply(struct target *base, const struct op *op)
{
    struct volume_target *target = (struct volume_target *)base;
    if (op->kind == OP_SYNC)
        return buddyfs_commit(base->fs);
    struct place place;
    int error = find_place(target, op->path, &place);
    if (error)
        return error;
    switch (op->kind) {
    case OP_MKDIR:
        return make(target, place, S_IFDIR | 0755, NULL);
    case OP_CREATE:
    case OP_APPEND:
    case OP_WRITE:
        return write_file(target, place, op);
    case OP_RENAME:
        return rename_to(target, place, op->new_path);
    default:
        return change(base->fs, place, op);
    }
}

static int volume_scan(struct target *base, struct scan *scan)
{
    return scan_volume(scan, base->fs);
}

static void volume_close(struct target *base)
{
    free(base);
}

static int choose_top(struct volume_target *target)
{
    struct buddyfs_stat stat;
    int error = buddyfs_stat(target->base.fs, BUDDYFS_ROOT, &stat);
    if (!error && stat.size) {
        unsigned number = 0;
        do {
            snprintf(target->base.folder, sizeof target->base.folder, TARGET_FOLDER, ++number);
            struct place place = {BUDDYFS_ROOT, target->base.folder};
            error = make(target, place, S_IFDIR | 0755, &stat);
        } while (error == -EEXIST);
    }
    target->top = error ? 0 : stat.ino;
    return error;
}

int target_open_volume(struct buddyfs *fs, struct target **target)
{
    struct volume_target *made = calloc(1, sizeof *made);
    if (!made)
        return -ENOMEM;
    made->base = (struct target){volume_apply, volume_scan, volume_close, fs};
    made->uid = geteuid();
    made->gid = getegid();
    int error = choose_top(made);
    if (error)
        free(made);
    else
        *target = &made->base;
    return error;
}
