/* Reads the mount table. */
#include "cli/mount/table.h"

#include <errno.h>
#include <fcntl.h>
#include <mntent.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/libc.h"
#include "cli/output/output.h"

/* As realpath(3), which would look inside the mount. */
static int resolve(const char *path, char resolved[PATH_MAX])
{
    int descriptor = open(path, O_PATH | O_CLOEXEC);
    if (descriptor < 0)
        return -errno;
    char link[32];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    ssize_t length = readlink(link, resolved, PATH_MAX - 1);
    int error = length < 0 ? -errno : 0;
    resolved[length < 0 ? 0 : length] = '\0';
    close(descriptor);
    return error;
}

static void copy_entry(struct mount_entry *entry, const struct mntent *line)
{
    static const char owner_option[] = "user_id";
    const char *owner = hasmntopt(line, owner_option);
    entry->owner = owner ? (uid_t)strtoul(owner + sizeof owner_option, NULL, 10) : 0;
    entry->writable = hasmntopt(line, MNTOPT_RW);
    snprintf(entry->source, sizeof entry->source, "%s", line->mnt_fsname);
    snprintf(entry->directory, sizeof entry->directory, "%s", line->mnt_dir);
}

/* Later lines lie on top of earlier ones, so the last match counts. */
static int search_table(const char *path, struct mount_entry *entry)
{
    FILE *table = setmntent("/proc/self/mounts", "re");
    if (!table)
        return -errno;
    int error = -EINVAL;
    struct mntent line;
    char text[4 * PATH_MAX];
    while (getmntent_r(table, &line, text, sizeof text)) {
        bool ours = strcmp(line.mnt_type, MOUNT_TYPE) == 0;
        if (ours && (strcmp(line.mnt_dir, path) == 0 || strcmp(line.mnt_fsname, path) == 0)) {
            copy_entry(entry, &line);
            entry->found_by_image = strcmp(line.mnt_dir, path) != 0;
            error = 0;
        } else if (strcmp(line.mnt_dir, error ? path : entry->directory) == 0) {
            error = -EMEDIUMTYPE;
        }
    }
    endmntent(table);
    return error;
}

int mounts_find_at(const char *path, uint64_t offset, struct mount_entry *entry)
{
    char resolved[PATH_MAX] = "", source[SOURCE_MAX];
    int error = resolve(path, resolved);
    if (!error && !(error = device_spell_source(resolved, offset, source, sizeof source)))
        error = search_table(source, entry);
    return error ? error : mounts_device(entry->directory, &entry->device);
}

int mounts_find(const char *path, struct mount_entry *entry)
{
    return mounts_find_at(path, 0, entry);
}

unsigned mounts_count(dev_t device)
{
    FILE *table = fopen("/proc/self/mountinfo", "re");
    char wanted[32], number[32];
    unsigned count = 0;
    snprintf(wanted, sizeof wanted, "%u:%u", major(device), minor(device));
    while (table && fscanf(table, "%*s %*s %31s%*[^\n]", number) == 1)
        count += strcmp(number, wanted) == 0;
    if (table)
        fclose(table);
    return count;
}

int mounts_device(const char *path, dev_t *device)
{
    /* The kernel answers an empty mask by itself. */
    struct statx status;
    if (statx(AT_FDCWD, path, AT_STATX_DONT_SYNC, 0, &status) < 0)
        return -errno;
    *device = makedev(status.stx_dev_major, status.stx_dev_minor);
    return 0;
}

int mounts_enter(const char *namespace)
{
    if (!namespace)
        return EXIT_SUCCESS;
    int file = open(namespace, O_RDONLY | O_CLOEXEC), status = EXIT_SUCCESS;
    if (file < 0 || setns(file, CLONE_NEWNS) < 0)
        status = cli_error(namespace, "cannot enter this mount namespace: %s", strerror(errno));
    if (file >= 0)
        close(file);
    return status;
}
