/* Reads the host's files. A small one costs five system calls: open, stat, xattrs, read, close. */
#include "transfer/host/reader.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/timestamp.h"
#include "transfer/host/dirstack.h"
#include "transfer/walk.h"
#include "transfer/xattrs.h"

#define SCRATCH_SIZE 65536 /* Linux's limit on an attribute, and on a list of them */
#define CHANGED "changed while it was being read; try again when nothing writes to it"

struct reader {
    struct walk walk;
    const struct host_reader_options *options;
    struct dirstack directories;
    int fd; /* of the current entry, if it is a regular file or a directory */
    bool sparse;
    dev_t root_device, device; /* the second of the current entry */
    struct buffer path;
    char target[BUDDYFS_SYMLINK_MAX + 1];
    alignas(uint64_t) char names[SCRATCH_SIZE];
    char value[SCRATCH_SIZE];
};

/* A name in a directory, for the *at() calls. */
struct place {
    int dir;
    const char *name;
    bool follow;
};

static int fail(struct reader *reader, const char *action)
{
    const char *advice = errno == EACCES ? "; change its permissions, or leave it out" : "";
    return source_fail(&reader->walk.source, "cannot %s: %s%s", action, strerror(errno), advice);
}

static void close_entry(struct reader *reader)
{
    if (reader->fd >= 0)
        close(reader->fd);
    reader->fd = -1;
}

static bool is_hidden(const struct reader *reader, const struct stat *status)
{
    for (size_t i = 0; i < HOST_HIDDEN; i++) {
        const struct stat *hidden = &reader->options->hidden[i];
        if (S_ISREG(hidden->st_mode) && hidden->st_dev == status->st_dev &&
            hidden->st_ino == status->st_ino)
            return true;
    }
    return false;
}

/* Looks at an entry, and opens it unless it is of a type for which that has side effects. */
static int open_entry(struct reader *reader, struct place place, uint32_t type, struct stat *status)
{
    if (!S_ISREG(type) && !S_ISDIR(type)) {
        if (fstatat(place.dir, place.name, status, place.follow ? 0 : AT_SYMLINK_NOFOLLOW) != 0)
            return fail(reader, "read");
        if (!S_ISREG(status->st_mode) && !S_ISDIR(status->st_mode))
            return 0;
    }
    int flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC | (place.follow ? 0 : O_NOFOLLOW);
    reader->fd = openat(place.dir, place.name, flags);
    if (reader->fd >= 0)
        return fstat(reader->fd, status) == 0 ? 0 : fail(reader, "read");

    /* What has no content need not be readable, and neither need a device that fakeroot made up. */
    int cause = errno;
    if (cause == EACCES && fstatat(place.dir, place.name, status, AT_SYMLINK_NOFOLLOW) == 0 &&
        !S_ISDIR(status->st_mode) && status->st_size == 0)
        return 0;
    errno = cause;
    return fail(reader, "open");
}

static struct buddyfs_stat convert_stat(const struct stat *status)
{
    return (struct buddyfs_stat){
        .mode = status->st_mode,
        .nlink = (uint32_t)status->st_nlink,
        .uid = status->st_uid,
        .gid = status->st_gid,
        .size = S_ISREG(status->st_mode) ? (uint64_t)status->st_size : 0,
        .major = major(status->st_rdev),
        .minor = minor(status->st_rdev),
        .atime = time_from_host(status->st_atim),
        .mtime = time_from_host(status->st_mtim),
        .ctime = time_from_host(status->st_ctim),
        .btime = time_from_host(status->st_mtim),
    };
}

/* The calls for attributes have no *at() form. Past PATH_MAX, /proc stands in for one. */
static const char *xattr_path(struct reader *reader, struct place place)
{
    buffer_cut(&reader->path, 0);
    source_locate(&reader->walk.source, reader->walk.source.entry.path, &reader->path);
    if (reader->path.length >= PATH_MAX) {
        buffer_cut(&reader->path, 0);
        buffer_format(&reader->path, "/proc/self/fd/%d/%s", place.dir, place.name);
    }
    return reader->path.failed ? "" : reader->path.data;
}

static void read_xattrs(struct reader *reader, struct place place)
{
    const char *path = reader->fd < 0 ? xattr_path(reader, place) : NULL;
    /* Asking for the size first spares the kernel a large buffer for the many files with none. */
    ssize_t length = path ? llistxattr(path, NULL, 0) : flistxattr(reader->fd, NULL, 0);
    if (length > 0)
        length = path ? llistxattr(path, reader->names, SCRATCH_SIZE)
                      : flistxattr(reader->fd, reader->names, SCRATCH_SIZE);
    if (length < 0 && errno != ENOTSUP)
        source_warn(&reader->walk.source, "its extended attributes are left out: %s",
                    strerror(errno));

    for (const char *name = reader->names; name - reader->names < length;
         name += strlen(name) + 1) {
        ssize_t size = path ? lgetxattr(path, name, reader->value, SCRATCH_SIZE)
                            : fgetxattr(reader->fd, name, reader->value, SCRATCH_SIZE);
        if (size < 0 && errno != ENODATA)
            source_warn(&reader->walk.source, "its attribute %s is left out: %s", name,
                        strerror(errno));
        if (size >= 0)
            xattrs_add(&reader->walk.source.entry.xattrs,
                       (struct xattr){name, reader->value, (size_t)size});
    }
}

static int read_target(struct reader *reader, struct place place)
{
    ssize_t length = readlinkat(place.dir, place.name, reader->target, sizeof reader->target - 1);
    if (length < 0)
        return fail(reader, "read");
    reader->target[length] = '\0';
    reader->walk.source.entry.target = reader->target;
    return 0;
}

static int reader_describe(struct walk *walk, const struct walk_name *name)
{
    struct reader *reader = (struct reader *)walk;
    struct file_entry *entry = &walk->source.entry;
    struct place place = {AT_FDCWD, walk->source.label, reader->options->follow};
    if (name)
        place = (struct place){dirstack_top(&reader->directories), name->name, false};

    close_entry(reader);
    struct stat status = {0};
    if (open_entry(reader, place, name ? name->type : 0, &status) < 0)
        return -1;
    if (is_hidden(reader, &status))
        return name ? 1 : source_fail(&walk->source, "is the image itself; name another file");

    entry->stat = convert_stat(&status);
    reader->device = status.st_dev;
    if (!name)
        reader->root_device = status.st_dev;
    reader->sparse = status.st_blocks < status.st_size / 512;
    if (!S_ISDIR(status.st_mode) && status.st_nlink > 1 && !reader->options->no_links)
        entry->link = walk_meet(walk, status.st_dev, status.st_ino);
    if (S_ISLNK(status.st_mode) && read_target(reader, place) < 0)
        return -1;
    if (!entry->link)
        read_xattrs(reader, place);
    return 0;
}

/* readdir(3) would take over the descriptor, and C libraries differ in what they call this. */
struct kernel_dirent {
    uint64_t ino;
    int64_t offset;
    unsigned short length;
    unsigned char type;
    char name[];
};

static int list_names(struct reader *reader, int fd)
{
    for (long length; (length = syscall(SYS_getdents64, fd, reader->names, SCRATCH_SIZE)) != 0;) {
        if (length < 0)
            return fail(reader, "list");
        for (const char *at = reader->names; at < reader->names + length;) {
            const struct kernel_dirent *found = (const void *)at;
            if (strcmp(found->name, ".") != 0 && strcmp(found->name, "..") != 0)
                walk_add(&reader->walk, found->name, found->ino, (uint32_t)DTTOIF(found->type));
            at += found->length;
        }
    }
    return 0;
}

static int reader_descend(struct walk *walk)
{
    struct reader *reader = (struct reader *)walk;
    int fd = reader->fd;
    reader->fd = -1;
    walk->out_of_memory |= dirstack_push(&reader->directories, fd) != 0;
    if (walk->out_of_memory)
        return -1;
    bool is_foreign = reader->options->one_file_system && reader->device != reader->root_device;
    return is_foreign ? 0 : list_names(reader, fd);
}

static int reader_ascend(struct walk *walk)
{
    struct reader *reader = (struct reader *)walk;
    return dirstack_pop(&reader->directories) == 0 ? 0 : source_fail(&walk->source, CHANGED);
}

static int reader_seek(struct source *source, uint64_t *offset)
{
    struct reader *reader = (struct reader *)source;
    if (!reader->sparse)
        return 0;
    off_t found = lseek(reader->fd, (off_t)*offset, SEEK_DATA);
    if (found >= 0)
        *offset = min64((uint64_t)found, source->entry.stat.size);
    else if (errno == ENXIO)
        *offset = source->entry.stat.size;
    return 0;
}

static int reader_read(struct source *source, uint64_t offset, void *data, size_t size)
{
    struct reader *reader = (struct reader *)source;
    for (size_t done = 0; done < size;) {
        ssize_t got = pread(reader->fd, (char *)data + done, size - done, (off_t)(offset + done));
        if (got == 0)
            return source_fail(source, CHANGED);
        if (got < 0 && errno != EINTR)
            return fail(reader, "read");
        done += got > 0 ? (size_t)got : 0;
    }
    return 0;
}

static void reader_close(struct source *source)
{
    struct reader *reader = (struct reader *)source;
    close_entry(reader);
    dirstack_free(&reader->directories);
    buffer_free(&reader->path);
    walk_free(&reader->walk);
    free(reader);
}

struct source *host_reader_open(const char *path, const char *at,
                                const struct host_reader_options *options)
{
    static const struct source_ops source_ops = {walk_next, reader_seek, reader_read, reader_close};
    static const struct walk_ops walk_ops = {reader_describe, reader_descend, reader_ascend};
    struct reader *reader = calloc(1, sizeof *reader);
    if (!reader)
        return NULL;
    reader->walk = (struct walk){
        .source = {.ops = &source_ops, .label = path, .is_directory = true},
        .ops = &walk_ops,
        .excludes_base = at,
    };
    reader->options = options;
    reader->fd = -1;
    return &reader->walk.source;
}

void host_reader_exclude(struct source *source, const char *const *patterns)
{
    ((struct walk *)source)->excludes = patterns;
}
