#include "cli/run/scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arith.h"
#include "cli/output/output.h"
#include "fs/volume/volume.h"

#define CHANGES "changes" /* where on the stage the second volume goes */
#define UPPER CHANGES "/upper"
#define WORK CHANGES "/work"

#define FIRST_SIZE (16 * MIB) /* it grows by itself */

static int format(const char *path)
{
    struct buddyfs_error why;
    struct device *device = NULL;
    int error = device_open_file(path, 0, DEVICE_CREATE | DEVICE_ALONE, &device, &why);
    if (!error)
        error = volume_format(device, &(struct buddyfs_format){FIRST_SIZE},
                              &(struct volume_tuning){.size_limit = VOLUME_BYTES_MAX}, &why);
    device_close(device);
    return error ? cli_error(path, "%s", why.message) : 0;
}

int scratch_prepare(struct scratch *scratch, const char *stage)
{
    if (access(scratch->kept_in, F_OK) < 0 && format(scratch->kept_in))
        return EXIT_FAILURE;
    scratch->server.image = scratch->kept_in;
    scratch->server.directory = scratch->directory = memory_format("%s/" CHANGES, stage);
    scratch->server.must_write = true;
    char *lower = memory_format("%s/" SCRATCH_LOWER, stage);
    bool made = mount("tmpfs", stage, "tmpfs", 0, "mode=755") == 0 && mkdir(lower, 0755) == 0 &&
                mkdir(scratch->directory, 0755) == 0;
    int error = errno;
    free(lower);
    return made ? 0 : cli_error(stage, "cannot mount here: %s", strerror(error));
}

/* An overlay shows the upper directory as its root. */
static bool make_upper(void)
{
    struct stat root;
    if (mkdir(UPPER, 0) < 0)
        return errno == EEXIST;
    return stat(SCRATCH_LOWER, &root) == 0 && chown(UPPER, root.st_uid, root.st_gid) == 0 &&
           chmod(UPPER, root.st_mode) == 0 &&
           utimensat(AT_FDCWD, UPPER, (struct timespec[]){root.st_atim, root.st_mtim}, 0) == 0;
}

int scratch_overlay(const struct scratch *scratch, const char *stage)
{
#define LAYERS "userxattr,lowerdir=" SCRATCH_LOWER ",upperdir=" UPPER ",workdir=" WORK
    if (chdir(stage) < 0 || !make_upper() || (mkdir(WORK, 0700) < 0 && errno != EEXIST))
        return cli_error(scratch->kept_in, "cannot keep scratch changes: %s", strerror(errno));
    if (mount("overlay", stage, "overlay", MS_NOSUID | MS_NODEV, LAYERS) < 0)
        return cli_error(NULL, "cannot mount an overlay: %s; --scratch=FILE needs Linux 5.11",
                         strerror(errno));
    return 0;
}

void scratch_free(struct scratch *scratch)
{
    free(scratch->server.options);
    free(scratch->directory);
}
