/* Scans a tree of any mounted filesystem, in the order in which readdir(3) gives it. */
#include "frag/mounted.h"
#include "frag/scan.h"

#include "fs/volume/dirwalk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

struct level {
    DIR *stream;
};

struct scanner {
    struct scan *scan;
    dev_t device;
    ARRAY(struct level) levels;
    struct table seen;
};

/* Decides whether an error ends the scan, or only costs it an entry. */
static int tolerate(struct scan *scan, const char *name, int error)
{
    if (error == -ENOMEM || error == -EOPNOTSUPP)
        return error;
    return error == -ENOENT ? 0 : scan_skip(scan, name, error);
}

static int descend(struct scanner *scanner, int parent, const char *path, const char *name)
{
    int descriptor = openat(parent, path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0)
        return -errno;
    DIR *stream = fdopendir(descriptor);
    if (!stream) {
        close(descriptor);
        return -ENOMEM;
    }
    struct level *level = ARRAY_EXTEND(&scanner->levels, 1);
    if (!level) {
        closedir(stream);
        return -ENOMEM;
    }
    level->stream = stream;
    return scan_enter(scanner->scan, name);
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
    if (folder ? status.st_dev != scanner->device : !S_ISREG(status.st_mode) || !status.st_size)
        return 0;
    if (folder || status.st_nlink > 1) {
        int fresh = dirwalk_meet(&scanner->seen, status.st_ino);
        if (fresh <= 0)
            return fresh;
    }
    return folder ? descend(scanner, parent, name, name)
                  : add_file(scanner->scan, parent, name, (uint64_t)status.st_size);
}

static int advance(struct scanner *scanner)
{
    DIR *stream = scanner->levels.items[scanner->levels.count - 1].stream;
    errno = 0;
    const struct dirent *entry = readdir(stream);
    if (!entry) {
        int error = errno ? tolerate(scanner->scan, "", -errno) : 0;
        closedir(stream);
        scanner->levels.count--;
        scan_leave(scanner->scan);
        return error;
    }
    if (strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0)
        return 0;
    int error = visit(scanner, dirfd(stream), entry->d_name);
    return error ? tolerate(scanner->scan, entry->d_name, error) : 0;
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
    while (scanner.levels.count)
        closedir(scanner.levels.items[--scanner.levels.count].stream);
    free(scanner.levels.items);
    table_clear(&scanner.seen);
    return error || scan->sizes_only ? error : mounted_read_layout(scan, directory);
}
