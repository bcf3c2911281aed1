/*
 * How our commands and fstrim reach a mounted volume. A file's extents go to whoever could open it,
 * as with FIEMAP. What concerns other files is for root and the server's own user alone.
 */
#include <errno.h>
#include <linux/fs.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/error.h"
#include "cli/image/resizing.h"
#include "fs/volume/atomic.h"
#include "fs/volume/container.h"
#include "fs/volume/discard.h"
#include "fs/volume/ioctl.h"
#include "fs/volume/metadata_reads.h"
#include "fs/whole/snapshot.h"
#include "requests/operations.h"
#include "server/server.h"

/* A cursor holds a list's number above these bits, and a position in it below. */
#define POSITION_BITS 48

union argument {
    struct ioctl_volume volume;
    struct ioctl_extents extents;
    struct ioctl_spans spans;
    struct ioctl_defrag defrag;
    struct fstrim_range trim;
    struct ioctl_freeze freeze;
    struct ioctl_resize resize;
    struct overview overview;
    struct ioctl_container container;
    struct ioctl_mount_point mount_point;
    struct ioctl_snapshot snapshot;
    struct ioctl_snapshots snapshots;
    uint64_t reads;
};

void ioctls_end(struct ioctls *ioctls)
{
    layout_clear(&ioctls->layout);
    free(ioctls->snapshots.entries.items);
    defrag_end(ioctls->defrag);
}

static int tell_volume(struct buddyfs *fs, struct ioctl_volume *reply)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    *reply = (struct ioctl_volume){
        .magic = IOCTL_MAGIC,
        .blocks = info.blocks,
        .block_size = info.block_size,
        .family = (uint8_t)info.scheme.family,
        .k = (uint8_t)info.scheme.k,
        .classes = (uint8_t)info.scheme.classes,
        .coalescing = (uint8_t)info.policy.coalescing,
        .lazy = (uint16_t)info.policy.lazy,
        .speedup = (uint16_t)info.policy.speedup,
        .fit = (uint8_t)info.fit,
        .pieces = (uint8_t)info.pieces,
    };
    memcpy(reply->class_size, info.scheme.size, info.scheme.classes * sizeof *reply->class_size);
    return 0;
}

static int tell_extents(struct buddyfs *fs, uint64_t ino, struct ioctl_extents *reply)
{
    if (reply->zero)
        return -EINVAL;
    for (reply->count = 0; reply->count < IOCTL_EXTENTS_MOST;) {
        struct buddyfs_extent at;
        int found = buddyfs_extent(fs, ino, reply->offset, &at);
        if (found <= 0)
            return found;
        reply->extents[reply->count++] =
            (struct ioctl_extent){at.logical, at.length, at.physical, at.allocated, at.flags};
        reply->offset = at.logical + at.length;
    }
    return 0;
}

static uint16_t next_number(uint16_t number)
{
    return (uint16_t)(number % UINT16_MAX + 1);
}

/* Finds the next page of the list with that number, and moves the cursor past it. -ESTALE. */
static int turn_page(uint64_t *cursor, uint16_t number, size_t total, size_t most, struct run *page)
{
    uint64_t position = *cursor & (((uint64_t)1 << POSITION_BITS) - 1);
    if (*cursor && (*cursor >> POSITION_BITS != number || position >= total))
        return -ESTALE;
    *page = (struct run){position, min64(total - position, most)};
    *cursor = run_end(*page) < total ? (uint64_t)number << POSITION_BITS | run_end(*page) : 0;
    return 0;
}

static int tell_spans(struct buddyfs *fs, struct ioctls *kept, struct ioctl_spans *reply)
{
    struct layout *layout = &kept->layout;
    struct run page;
    int error = reply->zero ? -EINVAL : 0;
    if (!error && !reply->cursor) {
        layout_clear(layout);
        kept->layout_number = next_number(kept->layout_number);
        error = layout_read(fs, layout);
    }
    if (error || (error = turn_page(&reply->cursor, kept->layout_number, layout->spans.count,
                                    IOCTL_SPANS_MOST, &page)))
        return error;
    reply->count = (uint32_t)page.count;
    memcpy(reply->spans, layout->spans.items + page.start, page.count * sizeof *reply->spans);
    if (!reply->cursor)
        layout_clear(layout);
    return 0;
}

static int tell_snapshots(struct buddyfs *fs, struct ioctls *kept, struct ioctl_snapshots *reply)
{
    struct snapshot_listing *listing = &kept->snapshots;
    struct run page;
    int error = 0;
    if (!reply->cursor) {
        listing->entries.count = listing->retained_blocks = 0;
        kept->snapshots_number = next_number(kept->snapshots_number);
        error = snapshots_list(fs, true, listing);
    }
    if (error || (error = turn_page(&reply->cursor, kept->snapshots_number, listing->entries.count,
                                    IOCTL_SNAPSHOTS_MOST, &page)))
        return error;
    reply->retained_blocks = listing->retained_blocks;
    for (reply->count = 0; reply->count < page.count; reply->count++)
        reply->entries[reply->count] = listing->entries.items[page.start + reply->count];
    return 0;
}

static int change_snapshots(struct server *server, unsigned command, struct ioctl_snapshot *reply)
{
    if (!memchr(reply->name, '\0', sizeof reply->name))
        return -EINVAL;
    if (volume_is_atomic(server->fs)) {
        reply->error =
            error_set(&reply->why, -EBUSY, "in use: 'buddyfs run --atomic' is under way");
        return 0;
    }
    reply->error = command == IOCTL_SNAPSHOT_MAKE
                       ? snapshot_make(server->fs, reply->name, NULL, &reply->why)
                       : buddyfs_snapshot_delete(server->fs, reply->name, &reply->why);
    server->has_blamed_snapshots = false;
    return 0;
}

static int tell_container(struct buddyfs *fs, struct ioctl_container *reply)
{
    struct container container = {0};
    int error = container_load(fs, &container);
    reply->total = (uint32_t)container.size;
    reply->size = (uint32_t)min64(excess(container.size, reply->offset), sizeof reply->bytes);
    if (reply->size)
        memcpy(reply->bytes, container.records + reply->offset, reply->size);
    free(container.records);
    return error;
}

static void forget_defrag(struct ioctls *kept)
{
    defrag_end(kept->defrag);
    kept->defrag = NULL;
}

static int step_defrag(struct buddyfs *fs, uint64_t ino, struct ioctls *kept,
                       struct ioctl_defrag *reply)
{
    if (reply->only_this > 1 || reply->zero[0] | reply->zero[1] | reply->zero[2])
        return -EINVAL;
    if (!reply->cursor) {
        forget_defrag(kept);
        kept->defrag_number = next_number(kept->defrag_number);
        int error = reply->only_this ? defrag_begin_part(fs, ino, &kept->defrag)
                                     : defrag_begin(fs, &kept->defrag);
        if (error)
            return error;
    } else if (reply->cursor != kept->defrag_number || !kept->defrag) {
        return -ESTALE;
    }
    struct defrag_progress now;
    int more = defrag_step(kept->defrag, &now);
    *reply =
        (struct ioctl_defrag){more > 0 ? kept->defrag_number : 0, now.done, now.total, now.moved};
    if (more <= 0)
        forget_defrag(kept);
    return more < 0 ? more : 0;
}

static int trim(struct buddyfs *fs, struct fstrim_range *range)
{
    uint64_t bytes;
    int error = volume_discard(fs, (struct run){range->start, range->len}, range->minlen, &bytes);
    range->len = bytes;
    return error;
}

static bool changes_snapshots(unsigned command)
{
    return command == IOCTL_SNAPSHOT_MAKE || command == IOCTL_SNAPSHOT_DELETE;
}

static int check_owner(fuse_req_t req, unsigned command)
{
    const struct server *server = request_server(req);
    const struct fuse_ctx *caller = fuse_req_ctx(req);
    if (command != IOCTL_OVERVIEW && caller->uid != 0 && caller->uid != geteuid())
        return -EPERM;
    /* The kernel does not say which mount an ioctl has come through. */
    if ((command == IOCTL_DEFRAG || command == IOCTL_RESIZE || command == FITRIM ||
         changes_snapshots(command)) &&
        host_thread_only_reads(&server->host, (pid_t)caller->pid, server->mount_device))
        return -EROFS;
    return 0;
}

static int serve_owner(fuse_req_t req, fuse_ino_t ino, unsigned command, union argument *argument)
{
    struct server *server = request_server(req);
    struct ioctls *kept = &server->ioctls;
    int refusal = check_owner(req, command);
    /* Each of these would wait for the thaw, perhaps as part of the command that it waits for. */
    if (refusal || server->freezer.frozen)
        return refusal ? refusal : -EBUSY;
    if (command == FITRIM)
        return trim(server->fs, &argument->trim);
    if (command == IOCTL_RESIZE) {
        resizing_run(server->fs, true, NULL, &argument->resize);
        return 0;
    }
    if (command == IOCTL_OVERVIEW)
        return volume_overview(server->fs, &argument->overview);
    if (command == IOCTL_CONTAINER)
        return tell_container(server->fs, &argument->container);
    if (command == IOCTL_MOUNT_POINT)
        return mount_points_add(req, ino, &argument->mount_point);
    if (command == IOCTL_METADATA_READS)
        return volume_metadata_reads(server->fs, ino, &argument->reads);
    if (changes_snapshots(command))
        return change_snapshots(server, command, &argument->snapshot);
    pthread_mutex_lock(&kept->lock);
    int error = command == IOCTL_SPANS ? tell_spans(server->fs, kept, &argument->spans)
                : command == IOCTL_SNAPSHOTS
                    ? tell_snapshots(server->fs, kept, &argument->snapshots)
                    : step_defrag(server->fs, ino, kept, &argument->defrag);
    pthread_mutex_unlock(&kept->lock);
    return error;
}

static int serve(fuse_req_t req, fuse_ino_t ino, unsigned command, bool directory,
                 union argument *argument)
{
    switch (command) {
    case IOCTL_VOLUME:
        return tell_volume(request_volume(req), &argument->volume);
    case IOCTL_EXTENTS:
        return directory ? -EISDIR : tell_extents(request_volume(req), ino, &argument->extents);
    case IOCTL_SPANS:
    case IOCTL_DEFRAG:
    case IOCTL_FREEZE: /* only to be refused */
    case FITRIM:
    case IOCTL_RESIZE:
    case IOCTL_OVERVIEW:
    case IOCTL_SNAPSHOT_MAKE:
    case IOCTL_SNAPSHOT_DELETE:
    case IOCTL_SNAPSHOTS:
    case IOCTL_CONTAINER:
        return serve_owner(req, ino, command, argument);
    case IOCTL_METADATA_READS:
    case IOCTL_MOUNT_POINT:
        return directory ? serve_owner(req, ino, command, argument) : -ENOTDIR;
    default:
        return -ENOTTY;
    }
}

void op_ioctl(fuse_req_t req, fuse_ino_t ino, unsigned command, void *address,
              struct fuse_file_info *file, unsigned flags, const void *in, size_t in_size,
              size_t out_size)
{
    (void)address;
    (void)file;
    /* Programs ask every file that they open whether it is a terminal. */
    if ((_IOC_TYPE(command) != IOCTL_TYPE && command != FITRIM) ||
        max64(in_size, out_size) > sizeof(union argument)) {
        reply_status(req, -ENOTTY);
        return;
    }
    union argument argument;
    memset(&argument, 0, sizeof argument);
    if (in_size)
        memcpy(&argument, in, in_size);
    if (command == IOCTL_FREEZE && check_owner(req, command) == 0) {
        freezer_serve(req, &argument.freeze);
        return;
    }
    int error = serve(req, ino, command, flags & FUSE_IOCTL_DIR, &argument);
    if (error)
        reply_status(req, error);
    else
        fuse_reply_ioctl(req, 0, &argument, out_size);
}
