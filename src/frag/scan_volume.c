/* Scans an open volume, in the order of its directories. */
#include "frag/scan.h"

#include "fs/volume/dirwalk.h"
#include "fs/volume/metadata_reads.h"

#include <errno.h>
#include <sys/stat.h>

struct scanner {
    struct scan *scan;
    struct buddyfs *fs;
};

static int add_extents(const struct scanner *scanner, uint64_t ino)
{
    struct buddyfs_extent extent;
    for (uint64_t offset = 0;; offset = extent.logical + extent.length) {
        int found = buddyfs_extent(scanner->fs, ino, offset, &extent);
        if (found <= 0)
            return found;
        int error = scan_add_extent(scanner->scan, &extent);
        if (error)
            return error;
    }
}

static int on_entry(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    const struct scanner *scanner = arg;
    struct scan *scan = scanner->scan;
    if (S_ISDIR(stat->mode))
        return scan_enter(scan, name);
    if (!S_ISREG(stat->mode) || stat->size == 0)
        return scan_add_other(scan, name, stat->mode, stat->size);
    int error = scan_add_file(scan, name, stat->size);
    if (!error && !scan->sizes_only)
        error = add_extents(scanner, stat->ino);
    if (error != -EIO)
        return error;
    scan_drop_file(scan);
    return scan_skip(scan, name, error);
}

static void on_leave(void *arg)
{
    const struct scanner *scanner = arg;
    scan_leave(scanner->scan);
}

static int on_damage(void *arg, const char *name)
{
    const struct scanner *scanner = arg;
    return scan_skip(scanner->scan, name, -EIO);
}

static int start(struct scan *scan, struct buddyfs *fs)
{
    scan->is_buddyfs = true;
    scan->knows_free_space = !scan->sizes_only;
    buddyfs_info(fs, &scan->volume);
    int error = scan->sizes_only ? 0 : layout_read(fs, &scan->layout);
    return error ? error : scan_enter(scan, "");
}

static int walk(struct scanner *scanner, uint64_t top)
{
    struct dirwalk_visitor visitor = {on_entry, on_leave, on_damage, scanner, top};
    return dirwalk_volume(scanner->fs, &visitor);
}

int scan_volume(struct scan *scan, struct buddyfs *fs)
{
    int error = start(scan, fs);
    if (!error && !scan->is_brief)
        error = volume_metadata_reads(fs, BUDDYFS_ROOT, &scan->metadata_reads);
    return error ? error : walk(&(struct scanner){scan, fs}, BUDDYFS_ROOT);
}

int scan_volume_parts(struct scan *scan, struct buddyfs *fs, const struct buddyfs_stat *stats,
                      char *const *names, size_t count)
{
    struct scanner scanner = {scan, fs};
    int error = start(scan, fs);
    for (size_t i = 0; !error && i < count; i++) {
        if ((error = on_entry(&scanner, names[i], &stats[i])) == 0 && S_ISDIR(stats[i].mode)) {
            error = walk(&scanner, stats[i].ino);
            scan_leave(scan);
        }
    }
    return error;
}
