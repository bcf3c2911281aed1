/* Diff, send and receive as the public interface shows them. */
#include "base/error.h"
#include "base/monitor.h"
#include "fs/versions/diff.h"
#include "fs/versions/receive.h"
#include "fs/versions/send.h"

#define SAME(ours, public) ((unsigned)(ours) == (unsigned)(public))
_Static_assert(SAME(ASPECT_XATTRS, BUDDYFS_ASPECT_XATTRS) &&
                   SAME(DIFFERENCE_CHANGED, BUDDYFS_CHANGED),
               "callers get these values as they are");

int buddyfs_diff(struct buddyfs *from, struct buddyfs *to,
                 int (*visit)(void *arg, const struct buddyfs_difference *difference), void *arg,
                 const struct buddyfs_monitor *monitor)
{
    struct versions versions = {from, to, {monitor, "Comparing"}};
    difference_list list = {0};
    int rc = tracker_add(&versions.tracker, 0);
    if (rc == 0 && from != to && (rc = buddyfs_commit(from)) == 0 && (rc = buddyfs_commit(to)) == 0)
        rc = (versions_share_volume(&versions) ? diff_roots : diff_trees)(&versions, &list);
    for (size_t i = 0; rc == 0 && i < list.count; i++) {
        const struct difference *is = &list.items[i];
        rc = visit(arg, &(struct buddyfs_difference){(enum buddyfs_change)is->kind, is->type,
                                                     is->aspects, is->path, is->old_path});
    }
    differences_clear(&list);
    return rc;
}

static int check_stream(const struct buddyfs_stream *stream, bool has_callback,
                        struct buddyfs_error *error)
{
    if (!SPARE_IS_ZERO(stream))
        return error_too_new(error);
    return has_callback ? 0 : error_set(error, -EINVAL, "the stream lacks its callback");
}

int buddyfs_send(struct buddyfs *base, struct buddyfs *snapshot,
                 const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                 struct buddyfs_error *error)
{
    int rc = check_stream(stream, stream->write, error);
    if (rc < 0)
        return rc;
    if (!snapshot->snapshot.number || (base && !base->snapshot.number))
        return error_set(error, -EINVAL, "only snapshots can be sent");
    struct versions versions = {base, snapshot, {monitor, "Sending"}};
    if (base && !versions_share_volume(&versions))
        return error_set(error, -EXDEV, "the two snapshots are not of one volume");
    return send_snapshot(&versions, base ? &base->snapshot : NULL, &snapshot->snapshot,
                         (struct stream_io){.write = stream->write, .arg = stream->arg}, error);
}

static int receive_at(struct reception *reception, const char *path, struct buddyfs_options options,
                      struct buddyfs_error *error)
{
    struct buddyfs *fs;
    options.writable = true;
    options.flags &= ~(uint64_t)BUDDYFS_OPEN_ATOMIC;
    int rc = buddyfs_open(path, &options, &fs, error);
    if (rc < 0)
        return rc;
    reception->size_max = receive_size_max(fs);
    uint64_t size = geometry_size(fs_geometry(fs));
    if ((rc = receive_into(reception, fs, error)) < 0) {
        /* The caller's structure may still have the size from before. */
        struct buddyfs_device device =
            options.device ? *options.device : (struct buddyfs_device){0};
        device.size = options.offset + fs->volume->given_device->size;
        options.device = options.device ? &device : NULL;
        bool has_grown = geometry_size(fs_geometry(fs)) > size;
        (void)buddyfs_abandon(fs);
        if (has_grown)
            receive_shrink_back(path, options, size);
        return rc;
    }
    return (rc = buddyfs_close(fs)) < 0 ? error_system(error, rc, "cannot close it") : 0;
}

int buddyfs_receive(const char *path, const struct buddyfs_options *options,
                    const struct buddyfs_stream *stream, const struct buddyfs_monitor *monitor,
                    struct buddyfs_error *error)
{
    struct reception reception = {.tracker = {monitor, "Receiving"}};
    int rc = check_stream(stream, stream->read, error);
    if (rc == 0)
        rc = receive_begin(&reception, (struct stream_io){.read = stream->read, .arg = stream->arg},
                           error);
    if (rc == 0)
        rc = receive_at(&reception, path, options ? *options : (struct buddyfs_options){0}, error);
    receive_end(&reception);
    return rc;
}
