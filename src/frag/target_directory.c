/* Carries out operations in a directory, opening a file anew for each. */
#include "base/random.h"
#include "frag/target.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

struct directory_target {
    struct target base;
    int top;
    uint64_t noise[TARGET_CHUNK / sizeof(uint64_t)];
};

static int checked(int result)
{
    return result < 0 ? -errno : 0;
}

static int write_noise(const struct directory_target *target, int file, const struct op *op)
{
    off_t size = lseek(file, 0, SEEK_END);
    if (size < 0)
        return -errno;
    uint64_t start = op->kind == OP_APPEND ? (uint64_t)size : op->offset;
    for (uint64_t done = 0; done < op->size;) {
        ssize_t written = pwrite(file, target->noise, (size_t)min64(op->size - done, TARGET_CHUNK),
                                 (off_t)(start + done));
        if (written < 0) {
            int error = -errno;
            return error == -ENOSPC && ftruncate(file, size) ? -errno : error;
        }
        done += (uint64_t)written;
    }
    return 0;
}

static int punch(int file, const struct op *op)
{
    int mode = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
    return op->size ? checked(fallocate(file, mode, (off_t)op->offset, (off_t)op->size)) : 0;
}

/* The operations that need an open file. */
static int change_file(const struct directory_target *target, const struct op *op)
{
    int flags = op->kind == OP_FSYNC                              ? O_RDONLY
                : op->kind == OP_TRUNCATE || op->kind == OP_PUNCH ? O_WRONLY
                : op->kind == OP_CREATE                           ? O_WRONLY | O_CREAT | O_TRUNC
                                                                  : O_WRONLY | O_CREAT;
    int file = openat(target->top, op->path, flags | O_NOFOLLOW | O_CLOEXEC, 0644);
    if (file < 0)
        return -errno;
    int error = op->kind == OP_FSYNC      ? checked(fsync(file))
                : op->kind == OP_TRUNCATE ? checked(ftruncate(file, (off_t)op->size))
                : op->kind == OP_PUNCH    ? punch(file, op)
                                          : write_noise(target, file, op);
    int closed = checked(close(file));
    return error ? error : closed;
}

static int directory_apply(struct target *base, const struct op *op)
{
    const struct directory_target *target = (struct directory_target *)base;
    int top = target->top, error;
    switch (op->kind) {
    case OP_MKDIR:
        return checked(mkdirat(top, op->path, 0755));
    case OP_RENAME:
        return checked(renameat(top, op->path, top, op->new_path));
    case OP_DELETE:
        error = checked(unlinkat(top, op->path, 0));
        return error == -EISDIR ? checked(unlinkat(top, op->path, AT_REMOVEDIR)) : error;
    case OP_SYNC:
        /* syncfs(2) does not reach a FUSE server, but fsync(2) does. */
        return syncfs(top) ? -errno : checked(fsync(top));
    default:
        return change_file(target, op);
    }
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

int target_open_directory(const char *path, struct target **target)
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
    made->base.scan = directory_scan;
    made->base.close = directory_close;
    struct random random = {0};
    for (size_t i = 0; i < sizeof made->noise / sizeof *made->noise; i++)
        made->noise[i] = random_next(&random);
    *target = &made->base;
    return 0;
}
