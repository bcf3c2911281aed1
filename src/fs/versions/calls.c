/* Diff and send as the public interface shows them. */
#include "base/error.h"
#include "base/monitor.h"
#include "fs/versions/diff.h"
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

int stream_check(const struct buddyfs_stream *stream, bool has_callback,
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
    int rc = stream_check(stream, stream->write, error);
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
