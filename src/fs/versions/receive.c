#include "fs/versions/receive.h"

#include "base/error.h"
#include "fs/blocks/catalog.h"
#include "fs/names/directory.h"
#include "fs/names/xattr.h"
#include "fs/versions/apply.h"
#include "fs/versions/contrast.h"
#include "fs/volume/atomic.h"
#include "fs/volume/growth.h"
#include "fs/volume/handle.h"
#include "fs/volume/open_snapshot.h"
#include "fs/whole/snapshot.h"

#include <errno.h>

static int explain(int rc, struct buddyfs_error *error)
{
    if (rc == -ENOSPC)
        return error_set(error, rc,
                         "it is full, and cannot grow here; make room on its host, enlarge it with "
                         "'buddyfs resize', or delete snapshots");
    return error_volume(error, rc, NULL);
}

int receive_begin(struct reception *reception, struct stream_io io, struct buddyfs_error *error)
{
    struct record record;
    if (!(reception->stream = stream_create(io)))
        return explain(-ENOMEM, error);
    int rc = stream_get(reception->stream, &record, error);
    if (rc < 0)
        return rc;
    reception->head = record.head;
    if (!name_valid(record.head->name, strlen(record.head->name)))
        return error_set(error, -EBADMSG, "the stream's snapshot has no valid name");
    return 0;
}

void receive_end(struct reception *reception)
{
    stream_destroy(reception->stream);
    reception->stream = NULL;
    reception->head = NULL;
}

/* Is this the volume that the stream was made for? */

static int any_name(void *versions, const struct name_change *name)
{
    (void)versions, (void)name;
    return 1;
}

static int any_aspect(void *versions, const struct file_change *file)
{
    return file->old.mode && file->new.mode ? contrast_aspects(versions, file) : 1;
}

static int check_unchanged(struct applier *applier, const struct snapshot *base,
                           struct buddyfs_error *error)
{
    int rc = snapshot_open_root(applier->fs, base, &applier->base);
    struct versions versions = {applier->base, applier->fs};
    if (rc == 0)
        rc = changes_visit(&versions,
                           &(struct change_visitor){any_name, any_name, any_aspect, &versions});
    if (rc <= 0)
        return explain(rc, error);
    return error_set(error, -ENOTEMPTY,
                     "it has changes of its own since the stream's base, '%.64s'; 'buddyfs diff' "
                     "lists them, and 'buddyfs rollback' drops them",
                     base->name);
}

static int check_empty(struct buddyfs *fs, struct buddyfs_error *error)
{
    int rc = directory_check_empty(fs, BUDDYFS_ROOT);
    ssize_t xattrs = rc < 0 ? rc : xattr_names(fs, BUDDYFS_ROOT, NULL, 0);
    if (xattrs <= 0 && xattrs != -ENOTEMPTY)
        return explain((int)xattrs, error);
    return error_set(error, -ENOTEMPTY,
                     "it has files of its own, and the stream has no base; name a new image, or "
                     "send only the changes since a snapshot that both have");
}

static int check_snapshots(const struct stream_head *head, struct applier *applier,
                           const snapshot_list *list, struct buddyfs_error *error)
{
    const struct snapshot *base = NULL;
    bool has_namesake = false;
    for (const struct snapshot *own = list->items; own && own < list->items + list->count; own++) {
        if (memcmp(own->id, head->id, sizeof own->id) == 0)
            return error_set(error, -EEXIST, "it has received '%.64s' already", own->name);
        if (strcmp(own->name, head->name) == 0)
            return error_set(error, -EEXIST, "it has another snapshot named '%.64s'", own->name);
        if (memcmp(own->id, head->base_id, sizeof own->id) == 0)
            base = own;
        has_namesake |= strcmp(own->name, head->base_name) == 0;
    }
    if (!*head->base_name)
        return check_empty(applier->fs, error);
    if (base)
        return check_unchanged(applier, base, error);
    return error_set(error, -ENOENT, "the stream was made from another base: %s '%.64s'%s",
                     has_namesake ? "this image's" : "this image has no snapshot", head->base_name,
                     has_namesake ? " only shares the name" : "");
}

/* Opens the base. */
static int check_volume(const struct stream_head *head, struct applier *applier,
                        struct buddyfs_error *error)
{
    struct buddyfs *fs = applier->fs;
    snapshot_list list = {0};
    int rc = fs->holds.count ? -EBUSY : fs_writable(fs) ? buddyfs_commit(fs) : -EROFS;
    if (rc == 0)
        rc = catalog_list(fs, &list);
    rc = rc < 0 ? explain(rc, error) : check_snapshots(head, applier, &list, error);
    free(list.items);
    return rc;
}

/* Applying */

static int apply(struct applier *applier, const struct record *record, struct buddyfs_error *error)
{
    int rc = apply_record(applier, record);
    if (rc == 0 || rc == -EIO || rc == -ENOMEM || rc == -ENOSPC || rc == -EDQUOT)
        return explain(rc, error);
    return error_set(error, -EBADMSG, "the stream contradicts itself, or the files of its base");
}

static int apply_all(struct reception *reception, struct applier *applier,
                     struct buddyfs_error *error)
{
    struct buddyfs *fs = applier->fs;
    struct record record = {0};
    int rc = 0;
    fs->verbatim = true;
    while (rc == 0 && record.kind != RECORD_END)
        if ((rc = stream_get(reception->stream, &record, error)) == 0 &&
            (rc = apply(applier, &record, error)) == 0)
            rc = explain(tracker_add(&reception->tracker, record.data ? record.length : 0), error);
    fs->verbatim = false;
    return rc;
}

static int keep_snapshot(const struct reception *reception, struct buddyfs *fs,
                         struct buddyfs_error *error)
{
    struct snapshot copy = {.made = reception->head->made};
    memcpy(copy.id, reception->head->id, sizeof copy.id);
    return snapshot_make(fs, reception->head->name, &copy, error);
}

static int begin_change(struct buddyfs *fs)
{
    int rc = fs_enter(fs);
    if (rc == 0)
        growth_start_unasked(fs);
    return (rc = fs_leave(fs, rc)) < 0 ? rc : volume_begin_atomic(fs);
}

int receive_into(struct reception *reception, struct buddyfs *fs, struct buddyfs_error *error)
{
    struct applier applier = {fs};
    int rc = check_volume(reception->head, &applier, error);
    if (rc == 0 && (rc = explain(begin_change(fs), error)) == 0)
        rc = apply_all(reception, &applier, error);
    fs_close_root(applier.base);
    table_clear(&applier.nameless);
    if (rc < 0 || (rc = keep_snapshot(reception, fs, error)) < 0)
        return rc;
    return explain(volume_end_atomic(fs), error);
}
