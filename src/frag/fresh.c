/* Writes a scan's tree to a target, as cp -r would, and scans that. */
#include "frag/fresh.h"

#include "frag/memory_volume.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#define QUICK_BYTES (4 * GIB)
#define QUICK_ENTRIES 200000
#define ROOM_PER_ENTRY (4 * KIB) /* in the tree */
#define ROOM_SPARE (8 * MIB)

/* The entries before this point have been made, or tried. */
struct copier {
    const struct scan *scan;
    struct target *target;
    size_t files, others;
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

static int apply(const struct copier *copier, enum op_kind kind, struct scan_name name,
                 uint64_t size)
{
    char *path = scan_path(copier->scan, name);
    if (!path)
        return -ENOMEM;
    int error = copier->target->apply(copier->target, &(struct op){kind, path + 1, .size = size});
    free(path);
    return error;
}

static int copy_next(struct copier *copier)
{
    const struct scan *scan = copier->scan;
    if (copier->others == scan->others.count ||
        scan->others.items[copier->others].files_before > copier->files) {
        const struct scan_file *file = &scan->files.items[copier->files++];
        return apply(copier, OP_CREATE, file->name, file->read);
    }
    const struct scan_other *other = &scan->others.items[copier->others++];
    enum op_kind kind = S_ISDIR(other->type)   ? OP_MKDIR
                        : S_ISLNK(other->type) ? OP_SYMLINK
                                               : OP_CREATE;
    return apply(copier, kind, other->name, other->target_size);
}

static int copy_and_measure(struct copier *copier, const struct watch *watch, struct fresh *fresh)
{
    const struct scan *scan = copier->scan;
    struct target *target = copier->target;
    int error = 0;
    while (!error && (copier->files < scan->files.count || copier->others < scan->others.count)) {
        error = copy_next(copier);
        watch_update(watch, copier->files, scan->files.count);
    }
    struct scan copy = {0};
    if (!error)
        error = target->apply(target, &(struct op){OP_SYNC});
    if (!error)
        error = target->scan(target, &copy);
    if (!error)
        *fresh = (struct fresh){true, reading_measure(&copy), copy.metadata_reads};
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

int fresh_in_memory(const struct scan *scan, const struct watch *watch, struct fresh *fresh)
{
    struct memory_volume memory = {0};
    struct buddyfs_format format = like_format(scan);
    struct copier copier = {scan};
    int error = memory_volume_open(&memory, &format, NULL);
    if (!error)
        error = target_open_volume(&memory.volume, CONTENT_ZEROS, &copier.target);
    if (!error) {
        error = copy_and_measure(&copier, watch, fresh);
        copier.target->close(copier.target);
    }
    memory_volume_close(&memory);
    return error;
}

/* As far as it can: after a failure, the last entry may not be there. */
static void remove_copy(struct copier *copier, const char *path)
{
    const struct scan *scan = copier->scan;
    while (copier->files)
        apply(copier, OP_DELETE, scan->files.items[--copier->files].name, 0);
    while (copier->others)
        apply(copier, OP_DELETE, scan->others.items[--copier->others].name, 0);
    int directory = *copier->target->folder ? open(path, O_PATH | O_CLOEXEC) : -1;
    if (directory >= 0) {
        unlinkat(directory, copier->target->folder, AT_REMOVEDIR);
        close(directory);
    }
}

int fresh_in_directory(const struct scan *scan, const char *path, const struct watch *watch,
                       struct fresh *fresh)
{
    struct copier copier = {scan};
    int error = target_open_directory(path, CONTENT_NOISE, &copier.target);
    if (error)
        return error;
    error = copy_and_measure(&copier, watch, fresh);
    remove_copy(&copier, path);
    copier.target->close(copier.target);
    return error;
}
