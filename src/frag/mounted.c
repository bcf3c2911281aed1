/* The client's side of fs/volume/ioctl.h, and FIEMAP and GETFSMAP for other filesystems. */
#include "frag/mounted.h"

#include "base/arith.h"
#include "base/libc.h"
#include "fs/volume/ioctl.h"

#include <errno.h>
#include <linux/fiemap.h>
#include <linux/fs.h>
#include <linux/fsmap.h>
#include <linux/magic.h>
#include <sys/vfs.h>

enum {
    FIEMAP_BATCH = 128,
    FSMAP_BATCH = 4096,
    SURVEY_TRIES = 5,
    SECTOR = 512,
};

static int ask(int descriptor, unsigned long request, void *argument)
{
    if (libc_ioctl(descriptor, request, argument) == 0)
        return 0;
    return errno == ENOTTY || errno == ENOSYS ? -EOPNOTSUPP : -errno;
}

bool mounted_is_buddyfs(int descriptor, struct buddyfs_info *volume)
{
    struct statfs host;
    struct ioctl_volume reply = {0};
    if (fstatfs(descriptor, &host) || host.f_type != FUSE_SUPER_MAGIC ||
        ask(descriptor, IOCTL_VOLUME, &reply) || reply.magic != IOCTL_MAGIC)
        return false;
    *volume = (struct buddyfs_info){
        .block_size = reply.block_size,
        .blocks = reply.blocks,
        .scheme = {.family = reply.family, .k = reply.k, .classes = reply.classes},
        .policy = {reply.coalescing, reply.lazy, reply.speedup},
        .fit = reply.fit,
        .pieces = reply.pieces,
    };
    memcpy(volume->scheme.size, reply.class_size, sizeof reply.class_size);
    return reply.block_size >= SECTOR && buddy_scheme_check(&volume->scheme, NULL, 0) == 0;
}

int mounted_read_volume(struct scan *scan, int directory)
{
    scan->is_buddyfs = mounted_is_buddyfs(directory, &scan->volume);
    struct overview overview;
    if (scan->is_buddyfs && ask(directory, IOCTL_OVERVIEW, &overview) == 0) {
        scan->volume.group_blocks = overview.info.group_blocks;
        scan->volume.reserved_blocks = overview.info.reserved_blocks;
    }
    if (scan->is_buddyfs)
        return 0;
    struct statfs host;
    if (fstatfs(directory, &host))
        return -errno;
    scan->volume = (struct buddyfs_info){
        .block_size = (uint32_t)max64((uint64_t)host.f_bsize, SECTOR), .blocks = host.f_blocks};
    return 0;
}

static int read_own_extents(struct scan *scan, int file)
{
    struct ioctl_extents reply = {0};
    int error;
    do {
        error = ask(file, IOCTL_EXTENTS, &reply);
        for (size_t i = 0; !error && i < min64(reply.count, IOCTL_EXTENTS_MOST); i++) {
            const struct ioctl_extent *got = &reply.extents[i];
            struct buddyfs_extent extent = {got->logical, got->length, got->physical,
                                            got->allocated, got->flags};
            error = scan_add_extent(scan, &extent);
        }
    } while (!error && reply.count == IOCTL_EXTENTS_MOST);
    return error;
}

static int add_foreign_extent(struct scan *scan, const struct fiemap_extent *got)
{
    struct buddyfs_extent extent = {got->fe_logical, got->fe_length, got->fe_physical,
                                    got->fe_length};
    if (got->fe_flags & FIEMAP_EXTENT_DATA_INLINE)
        extent.flags |= BUDDYFS_EXTENT_INLINE;
    else if (got->fe_flags & FIEMAP_EXTENT_UNKNOWN)
        return 0; /* written since the sync, and not yet placed */
    if (got->fe_flags & FIEMAP_EXTENT_ENCODED)
        extent.flags |= BUDDYFS_EXTENT_COMPRESSED;
    if (got->fe_flags & FIEMAP_EXTENT_UNWRITTEN)
        extent.flags |= BUDDYFS_EXTENT_UNWRITTEN;
    if (got->fe_flags & FIEMAP_EXTENT_SHARED)
        extent.flags |= BUDDYFS_EXTENT_SHARED;
    return scan_add_extent(scan, &extent);
}

static int read_foreign_extents(struct scan *scan, int file)
{
    struct fiemap *map = calloc(1, sizeof *map + FIEMAP_BATCH * sizeof *map->fm_extents);
    if (!map)
        return -ENOMEM;
    int error = 0;
    for (uint64_t offset = 0, more = true; !error && more;) {
        *map = (struct fiemap){.fm_start = offset,
                               .fm_length = FIEMAP_MAX_OFFSET,
                               .fm_flags = FIEMAP_FLAG_SYNC,
                               .fm_extent_count = FIEMAP_BATCH};
        error = ask(file, FS_IOC_FIEMAP, map);
        more = map->fm_mapped_extents == FIEMAP_BATCH;
        for (size_t i = 0; !error && i < map->fm_mapped_extents; i++) {
            const struct fiemap_extent *got = &map->fm_extents[i];
            offset = got->fe_logical + got->fe_length;
            more = more && !(got->fe_flags & FIEMAP_EXTENT_LAST);
            error = add_foreign_extent(scan, got);
        }
    }
    free(map);
    return error;
}

int mounted_read_extents(struct scan *scan, int file)
{
    return scan->is_buddyfs ? read_own_extents(scan, file) : read_foreign_extents(scan, file);
}

static int read_survey(struct scan *scan, int directory)
{
    struct ioctl_spans reply = {0};
    int error;
    layout_clear(&scan->layout);
    do {
        error = ask(directory, IOCTL_SPANS, &reply);
        for (size_t i = 0; !error && i < min64(reply.count, IOCTL_SPANS_MOST); i++) {
            const struct span *span = &reply.spans[i];
            uint64_t end = min64(span->start + span->count, scan->volume.blocks);
            enum span_kind kind = span->kind < SPAN_KINDS ? span->kind : SPAN_UNKNOWN;
            error = layout_extend(&scan->layout, end, kind, span->size_class);
        }
    } while (!error && reply.cursor);
    return error;
}

static int read_own_layout(struct scan *scan, int directory)
{
    int error = -ESTALE;
    for (int tries = 0; error == -ESTALE && tries < SURVEY_TRIES; tries++)
        error = read_survey(scan, directory);
    /* An older server does not tell, and none does for a single file. */
    if (!error && !scan->is_brief && ask(directory, IOCTL_METADATA_READS, &scan->metadata_reads))
        scan->metadata_reads = 0;
    return error;
}

static enum span_kind foreign_kind(const struct fsmap *record)
{
    if (record->fmr_flags & (FMR_OF_ATTR_FORK | FMR_OF_EXTENT_MAP))
        return SPAN_METADATA;
    if (!(record->fmr_flags & FMR_OF_SPECIAL_OWNER) || record->fmr_owner == FMR_OWN_UNKNOWN)
        return SPAN_OWNED;
    return record->fmr_owner == FMR_OWN_FREE ? SPAN_GLOBALLY_FREE : SPAN_METADATA;
}

/* Adds a run that may overlap those before it, or leave a gap. */
static int paint(struct layout *layout, struct run run, enum span_kind kind)
{
    int error = layout_extend(layout, run.start, SPAN_UNKNOWN, SPAN_NO_CLASS);
    return error ? error : layout_extend(layout, run_end(run), kind, SPAN_NO_CLASS);
}

static int read_foreign_layout(struct scan *scan, int directory)
{
    struct fsmap_head *head = calloc(1, fsmap_sizeof(FSMAP_BATCH));
    if (!head)
        return -ENOMEM;
    head->fmh_count = FSMAP_BATCH;
    head->fmh_keys[1] = (struct fsmap){UINT32_MAX, UINT32_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    uint64_t block = scan->volume.block_size;
    int error;
    while (!(error = ask(directory, FS_IOC_GETFSMAP, head)) && head->fmh_entries) {
        /* An external log or a second data device has addresses of its own. */
        if (layout_end(&scan->layout) == 0)
            head->fmh_keys[0].fmr_device = head->fmh_recs[0].fmr_device;
        for (size_t i = 0; !error && i < head->fmh_entries; i++) {
            const struct fsmap *record = &head->fmh_recs[i];
            struct run run = {record->fmr_physical / block, divide_up(record->fmr_length, block)};
            if (record->fmr_device != head->fmh_keys[0].fmr_device)
                error = -EOPNOTSUPP;
            else
                error = paint(&scan->layout, run, foreign_kind(record));
        }
        if (error || head->fmh_recs[head->fmh_entries - 1].fmr_flags & FMR_OF_LAST)
            break;
        fsmap_advance(head);
    }
    free(head);
    return error;
}

static int paint_files(struct scan *scan)
{
    struct scan_piece *pieces = scan_pieces(scan);
    int error = pieces ? 0 : -ENOMEM;
    layout_clear(&scan->layout);
    for (size_t i = 0; !error && i < scan->extents.count; i++)
        error = paint(&scan->layout, (struct run){pieces[i].start, pieces[i].count}, SPAN_OWNED);
    free(pieces);
    return error;
}

int mounted_read_layout(struct scan *scan, int directory)
{
    int error =
        scan->is_buddyfs ? read_own_layout(scan, directory) : read_foreign_layout(scan, directory);
    if (error == -ENOMEM || error == -EIO)
        return error;
    scan->knows_free_space = !error;
    error = error ? paint_files(scan) : 0;
    if (!error)
        error = layout_extend(&scan->layout, scan->volume.blocks, SPAN_UNKNOWN, SPAN_NO_CLASS);
    scan->volume.blocks = layout_end(&scan->layout); /* statfs(2) leaves some metadata out */
    return error;
}
