/* Scans a tree of any mounted filesystem, in the order in which readdir(3) gives it. */
#include "frag/mounted.h"
#include "frag/scan.h"

#include "fs/volume/dirwalk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "transfer/host/dirstack.h"

/* A directory is listed whole when it is entered, so that it need not stay open. */
struct level {
    size_t start, next; /* in the scanner's `names` */
};

struct scanner {
    struct scan *scan;
    dev_t device;
    struct dirstack directories;
    ARRAY(struct level) levels;
    ARRAY(char) names; /* of the directories on the way down, each with its NUL */
    struct table seen;
};

/* Decides whether an error ends the scan, or only costs it an entry. */
static int tolerate(struct scan *scan, const char *name, int error)
{
    if (error == -ENOMEM || error == -EOPNOTSUPP)
        return error;
    return error == -ENOENT ? 0 : scan_skip(scan, name, error);
}

static int list(struct scanner *scanner, int directory)
{
    int descriptor = fcntl(directory, F_DUPFD_CLOEXEC, 0);
    DIR *stream = descriptor < 0 ? NULL : fdopendir(descriptor);
    if (!stream) {
        int error = -errno;
        close(descriptor);
        return error;
    }
    errno = 0;
    for (const struct dirent *entry; !errno && (entry = readdir(stream));) {
        size_t size = strlen(entry->d_name) + 1;
        char *copy = ARRAY_EXTEND(&scanner->names, size);
        errno = copy ? 0 : ENOMEM;
        if (copy)
            memcpy(copy, entry->d_name, size);
    }
    int error = -errno;
    closedir(stream);
    return error;
}

static int descend(struct scanner *scanner, int parent, const char *path, const char *name)
{
    int descriptor = openat(parent, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0)
        return -errno;
    struct level level = {scanner->names.count, scanner->names.count};
    if (dirstack_push(&scanner->directories, descriptor) || ARRAY_ADD(&scanner->levels, level) ||
        scan_enter(scanner->scan, name))
        return -ENOMEM;
    int error = list(scanner, descriptor);
    return error ? tolerate(scanner->scan, "", error) : 0;
}

static int add_file(struct scan *scan, int parent, const char *name, uint64_t size)
{
    int error = scan_add_file(scan, name, size);
    if (error || scan->sizes_only)
        return error;
    int file = openat(parent, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    error = file < 0 ? -errno : mounted_read_extents(scan, file);
    if (file >= 0)
        close(file);
    if (error)
        scan_drop_file(scan);
    return error;
}

static int visit(struct scanner *scanner, int parent, const char *name)
{
    struct stat status;
    if (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT))
        return -errno;
    bool folder = S_ISDIR(status.st_mode);
    /* Only folders are compared: the files of an overlay can name the devices beneath it. */
    if (folder && status.st_dev != scanner->device)
        return 0;
    if (folder || status.st_nlink > 1) {
        int fresh = dirwalk_meet(&scanner->seen, status.st_ino);
        if (fresh <= 0)
            return fresh;
    }
    if (folder)
        return descend(scanner, parent, name, name);
    uint64_t size = (uint64_t)status.st_size;
    return S_ISREG(status.st_mode) && size
               ? add_file(scanner->scan, parent, name, size)
               : scan_add_other(scanner->scan, name, status.st_mode, size);
}

static int advance(struct scanner *scanner)
{
    struct level *level = &scanner->levels.items[scanner->levels.count - 1];
    if (level->next == scanner->names.count) {
        scanner->names.count = level->start;
        scanner->levels.count--;
        scan_leave(scanner->scan);
        return dirstack_pop(&scanner->directories);
    }
    const char *name = scanner->names.items + level->next;
    level->next += strlen(name) + 1;
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return 0;
    /* `names` moves only once a directory was entered, and then the one error needs no name. */
    int error = visit(scanner, dirstack_top(&scanner->directories), name);
    return error ? tolerate(scanner->scan, name, error) : 0;
}

int scan_directory(struct scan *scan, int directory)
{
    struct stat status;
    if (fstat(directory, &status))
        return -errno;
    struct scanner scanner = {.scan = scan, .device = status.st_dev};
    int error = mounted_read_volume(scan, directory);
    if (!error)
        error = descend(&scanner, directory, ".", "");
    while (!error && scanner.levels.count)
        error = advance(&scanner);
    dirstack_free(&scanner.directories);
    free(scanner.names.items);
    free(scanner.levels.items);
    table_clear(&scanner.seen);
    return error || scan->sizes_only ? error : mounted_read_layout(scan, directory);
}

int scan_one_file(struct scan *scan, int file, const char *name)
{
    struct stat status;
    if (fstat(file, &status))
        return -errno;
    int error = mounted_read_volume(scan, file);
    if (error || (error = scan_enter(scan, "")) ||
        (error = scan_add_file(scan, name, (uint64_t)status.st_size)) ||
        (error = mounted_read_extents(scan, file)))
        return error;
    return mounted_read_layout(scan, file);
}
