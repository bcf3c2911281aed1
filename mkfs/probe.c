/* Looks at what a target holds, and asks sysfs who uses it. */
#include "probe.h"

#include <glob.h>
#include <string.h>

#include "base/arith.h"
#include "cli/image/diagnosis.h"
#include "cli/image/signature.h"
#include "cli/output/output.h"
#include "device/loop.h"

#define ADVICE "; add -f to overwrite it"

int probe_content(const char *path, const struct stat *status, struct range range)
{
    struct signature known;
    if (range.length == 0)
        return 0;
    if (signature_find(range.fd, range.start, range.length, &known))
        return cli_disk_error(path, range.fd, "already holds %s" ADVICE, known.text);

    /* A device has no holes to skip, and reading it all could take hours. */
    uint64_t edge = S_ISBLK(status->st_mode) ? min64(range.length, MIB) : range.length;
    int found = range_holds_data((struct range){range.fd, range.start, edge});
    if (found == 0 && edge < range.length)
        found = range_holds_data((struct range){range.fd, range.start + range.length - edge, edge});
    if (found < 0)
        return cli_error(path, "cannot read: %s", strerror(-found));
    return found ? cli_error(path, "holds other data" ADVICE) : 0;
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

int probe_loop_devices(const char *path, const struct stat *status, struct range range)
{
    glob_t found;
    int result = 0;
    if (glob("/sys/block/loop*", 0, NULL, &found) != 0)
        return 0;
    for (size_t i = 0; i < found.gl_pathc && !result; i++) {
        const char *name = found.gl_pathv[i] + strlen("/sys/block/");
        if (loop_overlaps(found.gl_pathv[i], status, range))
            result =
                cli_error(path, "is in use by /dev/%s; unmount that and run 'losetup -d'", name);
    }
    globfree(&found);
    return result;
}
