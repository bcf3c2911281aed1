/* Carries out operations in a directory, opening a file anew for each. */
#include "frag/target.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sys/stat.h>
#include <unistd.h>

struct directory_target {
    struct target base;
    int top;
    struct content content;
};

/* A path, as the calls that end in "at" take it. */
struct place {
    int dir;
    const char *path;
};

static int checked(int result)
{
    return result < 0 ? -errno : 0;
}

static void leave_place(const struct directory_target *target, struct place place)
{
    if (place.dir != target->top)
        close(place.dir);
}

/* Goes down until the rest of the path is short enough for the kernel. */
static int find_place(const struct directory_target *target, struct place *place)
{
    while (place->path && strlen(place->path) >= PATH_MAX) {
        char start[PATH_MAX];
        const char *slash = memrchr(place->path, '/', PATH_MAX);
        snprintf(start, sizeof start, "%.*s", (int)(slash - place->path), place->path);
        int dir = openat(place->dir, start, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
        if (dir < 0)
            return -errno;
        leave_place(target, *place);
        *place = (struct place){dir, slash + 1};
    }
    return 0;
}

static int open_place(struct place place, int flags)
{
    int file = openat(place.dir, place.path, flags | O_NOFOLLOW | O_CLOEXEC, 0644);
    return file < 0 ? -errno : file;
}

static int write_content(struct directory_target *target, int file, const struct op *op)
{
    off_t end = lseek(file, 0, SEEK_END);
    if (end < 0)
        return -errno;
    uint64_t start = op->kind == OP_APPEND ? (uint64_t)end : op->offset;
    for (uint64_t done = 0; done < op->size;) {
        size_t size = (size_t)min64(op->size - done, CONTENT_MOST);
        ssize_t written =
            pwrite(file, content_take(&target->content, size), size, (off_t)(start + done));
        if (written < 0) {
            int error = -errno;
            return error == -ENOSPC && ftruncate(file, end) ? -errno : error;
        }
        done += (uint64_t)written;
    }
    return 0;
}

static int copy_content(int from, int to, const struct op *op)
{
    struct stat source, copy;
    if (fstat(from, &source) || fstat(to, &copy))
        return -errno;
    if (op->whole && source.st_ino == copy.st_ino)
        return -EINVAL;
    if (op->whole && ftruncate(to, 0))
        return -errno;
    off_t in = (off_t)op->offset, out = (off_t)op->new_offset;
    for (uint64_t left = op->whole ? (uint64_t)source.st_size : op->size; left;) {
        ssize_t copied = copy_file_range(from, &in, to, &out, (size_t)min64(left, GIB), 0);
        if (copied <= 0)
            return checked((int)copied);
        left -= (uint64_t)copied;
    }
    return 0;
}

static int copy_file(int from, struct place place, const struct op *op)
{
    int to = open_place(place, O_WRONLY | O_CREAT);
    if (to < 0)
        return to;
    int error = copy_content(from, to, op), closed = checked(close(to));
    return error ? error : closed;
}

static int open_flags(enum op_kind kind)
{
    switch (kind) {
    case OP_FSYNC:
    case OP_COPY:
        return O_RDONLY;
    case OP_CREATE:
        return O_WRONLY | O_CREAT | O_TRUNC;
    case OP_APPEND:
    case OP_WRITE:
    case OP_FALLOCATE:
        return O_WRONLY | O_CREAT;
    default:
        return O_WRONLY;
    }
}

static int change_open_file(struct directory_target *target, int file, struct place to,
                            const struct op *op)
{
    int mode = op_fallocate_mode(op->kind);
    if (mode >= 0)
        return op->size ? checked(fallocate(file, mode, (off_t)op->offset, (off_t)op->size)) : 0;
    switch (op->kind) {
    case OP_FSYNC:
        return checked(fsync(file));
    case OP_TRUNCATE:
        return checked(ftruncate(file, (off_t)op->size));
    case OP_COPY:
        return copy_file(file, to, op);
    default:
        return write_content(target, file, op);
    }
}

static int change_file(struct directory_target *target, struct place at, struct place to,
                       const struct op *op)
{
    int file = open_place(at, open_flags(op->kind));
    if (file < 0)
        return file;
    int error = change_open_file(target, file, to, op), closed = checked(close(file));
    return error ? error : closed;
}

static int make_symlink(struct place at, const struct op *op)
{
    char text[BUDDYFS_SYMLINK_MAX + 1] = "";
    memset(text, TARGET_LINK_FILL, (size_t)op->size);
    return checked(symlinkat(text, at.dir, at.path));
}

static int apply_at(struct directory_target *target, struct place at, struct place to,
                    const struct op *op)
{
    int error;
    switch (op->kind) {
    case OP_MKDIR:
        return checked(mkdirat(at.dir, at.path, 0755));
    case OP_SYMLINK:
        return make_symlink(at, op);
    case OP_LINK:
        return checked(linkat(at.dir, at.path, to.dir, to.path, 0));
    case OP_RENAME:
        return checked(renameat(at.dir, at.path, to.dir, to.path));
    case OP_DELETE:
        error = checked(unlinkat(at.dir, at.path, 0));
        return error == -EISDIR ? checked(unlinkat(at.dir, at.path, AT_REMOVEDIR)) : error;
    case OP_SYNC:
    case OP_REMOUNT:
        /* syncfs(2) does not reach a FUSE server, but fsync(2) does. */
        return syncfs(target->top) ? -errno : checked(fsync(target->top));
    default:
        return change_file(target, at, to, op);
    }
}

static int directory_apply(struct target *base, const struct op *op)
{
    struct directory_target *target = (struct directory_target *)base;
    struct place at = {target->top, op->path}, to = {target->top, op->new_path};
    int error = find_place(target, &at);
    if (!error)
        error = find_place(target, &to);
    if (!error)
        error = apply_at(target, at, to, op);
    leave_place(target, at);
    leave_place(target, to);
    return error;
}

static int directory_enter(struct target *base, const char *name)
{
    struct directory_target *target = (struct directory_target *)base;
    int top = open_place((struct place){target->top, name}, O_RDONLY | O_DIRECTORY);
    if (top < 0)
        return top;
    close(target->top);
    target->top = top;
    return 0;
}

static int directory_scan(struct target *base, struct scan *scan)
{
    return scan_directory(scan, ((struct directory_target *)base)->top);
}

static void directory_close(struct target *base)
{
    close(((struct directory_target *)base)->top);
    free(base);
}

static bool is_empty(DIR *stream)
{
    errno = 0;
    for (const struct dirent *entry; (entry = readdir(stream));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            return false;
    return errno == 0;
}

static int choose_top(struct directory_target *target, DIR *stream)
{
    char *folder = target->base.folder;
    int error = is_empty(stream) ? 0 : -EEXIST;
    for (unsigned number = 1; error == -EEXIST; number++) {
        snprintf(folder, sizeof target->base.folder, TARGET_FOLDER, number);
        error = checked(mkdirat(dirfd(stream), folder, 0755));
    }
    if (error)
        return error;
    target->top = openat(dirfd(stream), *folder ? folder : ".",
                         O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    return checked(target->top);
}

int target_open_directory(const char *path, enum content_kind content, struct target **target)
{
    DIR *stream = opendir(path);
    if (!stream)
        return -errno;
    struct directory_target *made = calloc(1, sizeof *made);
    int error = made ? choose_top(made, stream) : -ENOMEM;
    closedir(stream);
    if (error) {
        free(made);
        return error;
    }
    made->base.apply = directory_apply;
    made->base.enter = directory_enter;
    made->base.scan = directory_scan;
    made->base.close = directory_close;
    content_init(&made->content, content);
    *target = &made->base;
    return 0;
}
