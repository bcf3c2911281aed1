/* Looks at what a target holds, and asks sysfs who uses it. */
#include "transfer/build/probe.h"

#include <glob.h>
#include <string.h>

#include "base/arith.h"
#include "device/loop.h"
#include "transfer/disk/partition.h"
#include "transfer/disk/signature.h"

int probe_content(const char *path, const struct stat *status, struct range range,
                  struct buffer *why)
{
    struct signature known;
    if (range.length == 0)
        return 0;
    if (signature_find(range.fd, range.start, range.length, &known)) {
        failure_describe(why, path, "already holds %s", known.text);
        partitions_describe(range.fd, why);
        return -EEXIST;
    }

    /* A device has no holes to skip, and reading it all could take hours. */
    uint64_t edge = S_ISBLK(status->st_mode) ? min64(range.length, MIB) : range.length;
    int found = range_holds_data((struct range){range.fd, range.start, edge});
    if (found == 0 && edge < range.length)
        found = range_holds_data((struct range){range.fd, range.start + range.length - edge, edge});
    if (found < 0)
        return failure_system(why, found, path, "read");
    return found ? failure_set(why, -EEXIST, path, "holds other data") : 0;
}

static bool loop_overlaps(const char *directory, const struct stat *status, struct range range)
{
    struct backing shown;
    struct stat file;
    if (!loop_read(directory, &shown) || stat(shown.path, &file) != 0 ||
        file.st_dev != status->st_dev || file.st_ino != status->st_ino)
        return false;
    return shown.offset < range.start + range.length &&
           (shown.length == 0 || range.start < shown.offset + shown.length);
}

int probe_loop_devices(const char *path, const struct stat *status, struct range range,
                       struct buffer *why)
{
    glob_t found;
    int result = 0;
    if (glob("/sys/block/loop*", 0, NULL, &found) != 0)
        return 0;
    for (size_t i = 0; i < found.gl_pathc && !result; i++) {
        const char *name = found.gl_pathv[i] + strlen("/sys/block/");
        if (loop_overlaps(found.gl_pathv[i], status, range))
            result = failure_set(why, -EBUSY, path,
                                 "is in use by /dev/%s; unmount that and run 'losetup -d'", name);
    }
    globfree(&found);
    return result;
}
