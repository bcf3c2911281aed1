/*
 * What has happened to inodes and names between two roots of one volume. A file is the same in both
 * if it has the same number and type. An orphan counts as gone.
 */
#ifndef FS_VERSIONS_CHANGES_H
#define FS_VERSIONS_CHANGES_H

#include "base/monitor.h"
#include "base/runs.h"
#include "fs/core/inode.h"

/* Tells a monitor now and then how many bytes have been dealt with. */
struct tracker {
    const struct buddyfs_monitor *monitor;
    const char *task;
    uint64_t bytes;
};

/* A negative result ends the work. */
static inline int tracker_add(struct tracker *tracker, uint64_t bytes)
{
    return monitor_update(tracker->monitor, tracker->task, tracker->bytes += bytes, 0);
}

/* Two handles with nothing uncommitted, which no other thread uses meanwhile. */
struct versions {
    struct buddyfs *old, *new; /* `old` is NULL to compare with nothing */
    struct tracker tracker;
};

/* A copy of an image does not count: it may have put other data into the same blocks since. */
static inline bool versions_share_volume(const struct versions *versions)
{
    return device_is_same(versions->old->volume->given_device,
                          versions->new->volume->given_device) &&
           versions->old->super.salt == versions->new->super.salt;
}

/* A file in both versions, and where the two may differ. */
struct file_change {
    struct inode old, new; /* all zeros where it does not exist */
    bool xattrs;
    struct runs bytes; /* united */
    bool shares;       /* the two are of one volume, so equal addresses mean equal bytes */
};

/* An entry that only one of the versions has at that position. */
struct name_change {
    uint64_t dir;
    struct buddyfs_entry entry;
};

/* Each may be NULL. A result that is not 0 ends the comparison, and is its result. */
struct change_visitor {
    int (*removed)(void *arg, const struct name_change *name);
    int (*added)(void *arg, const struct name_change *name);
    int (*file)(void *arg, const struct file_change *file); /* it may turn out to be unchanged */
    void *arg;
};

/* Visits in the order of inode numbers. -EXDEV if the roots are of two volumes. */
int changes_visit(struct versions *versions, const struct change_visitor *visitor);

#endif
