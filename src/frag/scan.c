/* The scan's tables. */
#include "frag/scan.h"

#include "buddy/tiling.h"
#include "format/format.h"

#include "base/arith.h"
#include "base/monitor.h"

#include <errno.h>
#include <sys/stat.h>

static int keep_name(struct scan *scan, const char *text, struct scan_name *name)
{
    size_t size = strlen(text) + 1;
    *name = (struct scan_name){scan->folder, scan->text.count};
    char *copy = ARRAY_EXTEND(&scan->text, size);
    if (!copy)
        return -ENOMEM;
    memcpy(copy, text, size);
    return 0;
}

int scan_add_other(struct scan *scan, const char *name, uint32_t mode, uint64_t size)
{
    if (scan->is_brief)
        return 0;
    struct scan_other *other = ARRAY_EXTEND(&scan->others, 1);
    if (!other)
        return -ENOMEM;
    *other = (struct scan_other){.files_before = scan->files.count, .type = mode & S_IFMT};
    if (S_ISLNK(mode))
        other->target_size = (uint32_t)min64(max64(size, 1), BUDDYFS_SYMLINK_MAX);
    return keep_name(scan, name, &other->name);
}

int scan_enter(struct scan *scan, const char *name)
{
    if (scan->folders.count && scan_add_other(scan, name, S_IFDIR, 0) < 0)
        return -ENOMEM;
    struct scan_name *folder = ARRAY_EXTEND(&scan->folders, 1);
    if (!folder)
        return -ENOMEM;
    int error = keep_name(scan, name, folder);
    scan->folder = scan->folders.count - 1;
    return error;
}

void scan_leave(struct scan *scan)
{
    scan->folder = scan->folders.items[scan->folder].folder;
}

int scan_add_file(struct scan *scan, const char *name, uint64_t size)
{
    struct scan_file *file = ARRAY_EXTEND(&scan->files, 1);
    if (!file)
        return -ENOMEM;
    *file = (struct scan_file){.size = size, .first_extent = scan->extents.count, .runs = 1};
    scan->earlier_reads = scan->reads.count;
    int error = keep_name(scan, name, &file->name);
    return error ? error : monitor_update(scan->monitor, "Reading files", scan->files.count, 0);
}

/* Finds how many bytes of an extent are in blocks that an earlier one shares. */
static int count_repeated(struct scan *scan, const struct buddyfs_extent *extent, uint64_t *bytes)
{
    uint64_t block = scan->volume.block_size, before = scan->shared.blocks;
    struct run run = {extent->physical / block, extent->allocated / block};
    int error = blockset_add(&scan->shared, run);
    *bytes = (run.count - (scan->shared.blocks - before)) * block;
    return error;
}

/* Shared blocks are read for each file that has them, since the kernel caches by file. */
static int add_read(struct scan *scan, struct scan_file *file, const struct buddyfs_extent *extent)
{
    uint64_t block = scan->volume.block_size, wanted = excess(file->size, extent->logical);
    if (wanted == 0 || extent->flags & BUDDYFS_EXTENT_UNWRITTEN)
        return 0;
    uint64_t bytes = extent->flags & BUDDYFS_EXTENT_COMPRESSED ? extent->allocated
                                                               : min64(extent->length, wanted);
    struct run read = {extent->physical / block, divide_up(bytes, block)};
    size_t count = scan->reads.count;
    file->read += bytes;
    if (count == scan->earlier_reads || run_end(scan->reads.items[count - 1]) != read.start)
        return ARRAY_ADD(&scan->reads, read);
    scan->reads.items[count - 1].count += read.count;
    return 0;
}

int scan_add_extent(struct scan *scan, const struct buddyfs_extent *extent)
{
    struct scan_file *file = &scan->files.items[scan->files.count - 1];
    if (extent->flags & BUDDYFS_EXTENT_INLINE) {
        file->is_inline = true;
        file->read += min64(extent->length, file->size);
        return 0;
    }
    uint64_t again = 0;
    if (extent->flags & BUDDYFS_EXTENT_SHARED && count_repeated(scan, extent, &again) < 0)
        return -ENOMEM;
    if (add_read(scan, file, extent) < 0)
        return -ENOMEM;
    file->compressed |= (extent->flags & BUDDYFS_EXTENT_COMPRESSED) != 0;
    file->shares |= (extent->flags & BUDDYFS_EXTENT_SHARED) != 0;
    file->allocated += extent->allocated;
    file->repeated += again;
    if (again < extent->allocated)
        file->unused += excess(extent->allocated, excess(file->size, extent->logical));

    struct scan_extent *last = file->extents ? ARRAY_LAST(&scan->extents) : NULL;
    bool adjacent = last && last->physical + last->length == extent->physical;
    bool after_hole = extent->logical > align_up(scan->logical_end, scan->volume.block_size);
    scan->logical_end = extent->logical + extent->length;
    if (adjacent && !after_hole) {
        last->length += extent->allocated;
        return 0;
    }
    file->runs += last && !adjacent;
    struct scan_extent *added = ARRAY_EXTEND(&scan->extents, 1);
    if (!added)
        return -ENOMEM;
    *added = (struct scan_extent){extent->logical, extent->physical, extent->allocated};
    file->extents++;
    return 0;
}

void scan_drop_file(struct scan *scan)
{
    scan->extents.count = scan->files.items[--scan->files.count].first_extent;
    scan->reads.count = scan->earlier_reads;
}

int scan_skip(struct scan *scan, const char *name, int error)
{
    if (scan->skipped++)
        return 0;
    scan->first_error = error;
    return keep_name(scan, name, &scan->first_skipped);
}

uint64_t scan_take_block(const struct scan *scan, struct scan_extent *rest)
{
    const struct buddyfs_info *volume = &scan->volume;
    uint64_t first = divide_up(SUPER_AREA, volume->block_size);
    uint64_t managed = volume->blocks - volume->reserved_blocks + first;
    uint64_t block = rest->physical / volume->block_size, start = block % volume->group_blocks;
    struct buddy_config group = {
        volume->scheme, .length = min64(volume->group_blocks, excess(managed, block - start))};
    int size_class = buddy_tile_at(&group, start, start + rest->length / volume->block_size);
    uint64_t blocks = size_class < 0 ? 1 : volume->scheme.size[size_class];
    rest->physical += blocks * volume->block_size;
    rest->length = excess(rest->length, blocks * volume->block_size);
    return blocks;
}

void scan_free(struct scan *scan)
{
    layout_clear(&scan->layout);
    blockset_clear(&scan->shared);
    free(scan->files.items);
    free(scan->extents.items);
    free(scan->folders.items);
    free(scan->others.items);
    free(scan->text.items);
    free(scan->reads.items);
    *scan = (struct scan){0};
}

/* Returns the path's length, and unless `end` is NULL writes the path so that it ends there. */
static size_t spell_path(const struct scan *scan, struct scan_name name, char *end)
{
    for (size_t total = 0;; name = scan->folders.items[name.folder]) {
        const char *text = scan->text.items + name.text;
        size_t length = strlen(text);
        total += length + 1;
        if (end)
            mempcpy(mempcpy(end - total, "/", 1), text, length);
        if (name.folder == 0)
            return total;
    }
}

char *scan_path(const struct scan *scan, struct scan_name name)
{
    size_t length = spell_path(scan, name, NULL);
    char *path = calloc(length + 1, 1);
    if (path)
        spell_path(scan, name, path + length);
    return path;
}

static int compare_pieces(const void *left, const void *right)
{
    const struct scan_piece *a = left, *b = right;
    return a->start != b->start ? ORDER(a->start, b->start) : ORDER(a->file, b->file);
}

struct scan_piece *scan_pieces(const struct scan *scan)
{
    struct scan_piece *pieces = calloc(scan->extents.count + 1, sizeof *pieces);
    if (!pieces)
        return NULL;
    uint64_t block = scan->volume.block_size;
    for (size_t i = 0; i < scan->files.count; i++) {
        const struct scan_file *file = &scan->files.items[i];
        for (size_t j = file->first_extent; j < file->first_extent + file->extents; j++) {
            const struct scan_extent *extent = &scan->extents.items[j];
            pieces[j] =
                (struct scan_piece){extent->physical / block, divide_up(extent->length, block), i};
        }
    }
    qsort(pieces, scan->extents.count, sizeof *pieces, compare_pieces);
    return pieces;
}
