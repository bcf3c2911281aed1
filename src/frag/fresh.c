/* Writes a scan's tree to a target, as cp -r would, and scans that. */
#include "frag/fresh.h"

#include "frag/memory_volume.h"

#include <sys/stat.h>

#define QUICK_BYTES (4 * GIB)
#define QUICK_ENTRIES 200000
#define ROOM_PER_ENTRY (4 * KIB) /* in the tree */
#define ROOM_SPARE (8 * MIB)

/* One pass through the scan's entries. The target follows it, so no path has to be resolved. */
struct pass {
    const struct scan *scan;
    struct target *target;
    bool removes;                  /* rather than makes */
    size_t files, others, folders; /* that it has met */
    size_t folder;                 /* where the target is */
};

static uint64_t data_bytes(const struct scan *scan, uint32_t block_size)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < scan->files.count; i++)
        bytes += align_up(scan->files.items[i].read, block_size);
    return bytes;
}

bool fresh_is_quick(const struct scan *scan)
{
    return scan->files.count + scan->others.count <= QUICK_ENTRIES &&
           data_bytes(scan, 1) <= QUICK_BYTES;
}

static int apply(const struct pass *pass, enum op_kind kind, struct scan_name name, uint64_t size)
{
    struct op op = {pass->removes ? OP_DELETE : kind, pass->scan->text.items + name.text,
                    .size = size};
    return pass->target->apply(pass->target, &op);
}

static int climb_to(struct pass *pass, size_t folder)
{
    int error = 0;
    while (!error && pass->folder != folder) {
        struct scan_name left = pass->scan->folders.items[pass->folder];
        if ((error = pass->target->enter(pass->target, "..")))
            break;
        pass->folder = left.folder;
        error = pass->removes ? apply(pass, OP_DELETE, left, 0) : 0;
    }
    return error;
}

static int descend(struct pass *pass, struct scan_name name)
{
    int error = pass->removes ? 0 : apply(pass, OP_MKDIR, name, 0);
    if (!error)
        error = pass->target->enter(pass->target, pass->scan->text.items + name.text);
    if (!error)
        pass->folder = ++pass->folders;
    return error;
}

static int visit_next(struct pass *pass)
{
    const struct scan *scan = pass->scan;
    if (pass->others == scan->others.count ||
        scan->others.items[pass->others].files_before > pass->files) {
        const struct scan_file *file = &scan->files.items[pass->files++];
        int error = climb_to(pass, file->name.folder);
        return error ? error : apply(pass, OP_CREATE, file->name, file->read);
    }
    const struct scan_other *other = &scan->others.items[pass->others++];
    int error = climb_to(pass, other->name.folder);
    if (error || S_ISDIR(other->type))
        return error ? error : descend(pass, other->name);
    return apply(pass, S_ISLNK(other->type) ? OP_SYMLINK : OP_CREATE, other->name,
                 other->target_size);
}

/* Stops at the first error, and goes back to the top in any case. */
static int run_pass(struct pass pass, const struct buddyfs_monitor *monitor)
{
    const struct scan *scan = pass.scan;
    int error = 0;
    while (!error && (pass.files < scan->files.count || pass.others < scan->others.count)) {
        error = visit_next(&pass);
        monitor_update(monitor, "Making a fresh copy", pass.files, scan->files.count);
    }
    int climbed = climb_to(&pass, 0);
    return error ? error : climbed;
}

static int copy_and_measure(const struct scan *scan, struct target *target,
                            const struct buddyfs_monitor *monitor, struct fresh *fresh)
{
    struct scan copy = {0};
    int error = run_pass((struct pass){scan, target}, monitor);
    if (!error)
        error = target->apply(target, &(struct op){OP_SYNC});
    if (!error)
        error = target->scan(target, &copy);
    if (!error)
        *fresh = (struct fresh){true, copy.is_buddyfs, reading_measure(&copy), copy.metadata_reads};
    scan_free(&copy);
    return error;
}

/* The original's size will not do if its files share blocks, or are rounded up further here. */
static struct buddyfs_format like_format(const struct scan *scan)
{
    const struct buddyfs_info *volume = &scan->volume;
    struct buddyfs_format format = {.block_size = 4 * KIB};
    if (scan->is_buddyfs)
        format = (struct buddyfs_format){volume->blocks * volume->block_size,
                                         volume->block_size,
                                         &volume->scheme,
                                         &volume->policy,
                                         volume->fit,
                                         volume->pieces};
    uint64_t entries = scan->files.count + scan->others.count;
    uint64_t needed =
        2 * data_bytes(scan, format.block_size) + entries * ROOM_PER_ENTRY + ROOM_SPARE;
    format.size = max64(format.size, align_up(needed, MIB));
    return format;
}

int fresh_in_memory(const struct scan *scan, const struct buddyfs_monitor *monitor,
                    struct fresh *fresh)
{
    struct memory_volume memory = {0};
    struct buddyfs_format format = like_format(scan);
    struct target *target;
    int error = memory_volume_open(&memory, &format, NULL);
    if (!error)
        error = target_open_volume(&memory.volume, CONTENT_ZEROS, &target);
    if (!error) {
        error = copy_and_measure(scan, target, monitor, fresh);
        target->close(target);
    }
    memory_volume_close(&memory);
    return error;
}

int fresh_in_directory(const struct scan *scan, const char *path,
                       const struct buddyfs_monitor *monitor, struct fresh *fresh)
{
    struct target *target;
    int error = target_open_directory(path, CONTENT_NOISE, &target);
    if (error)
        return error;
    error = copy_and_measure(scan, target, monitor, fresh);
    /* After a failure, this stops at the first entry that was not made. */
    int removed = run_pass((struct pass){scan, target, true}, monitor);
    if (*target->folder && target->enter(target, "..") == 0)
        target->apply(target, &(struct op){OP_DELETE, target->folder});
    target->close(target);
    return error ? error : removed;
}
