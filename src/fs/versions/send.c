/*
 * Three comparisons: the names that go, the files, and the names that come. In that order no
 * rename needs a temporary name, and the sender has nothing to remember.
 */
#include "fs/versions/send.h"

#include "base/error.h"
#include "fs/names/directory.h"
#include "fs/versions/contrast.h"
#include "fs/versions/naming.h"
#include "fs/volume/container.h"

#include <errno.h>
#include <stdlib.h>

struct sender {
    struct versions *versions;
    struct stream *stream;
    uint64_t ino; /* that is being sent */
    bool told_compression;
    struct buddyfs_error why; /* set only by the stream */
};

static int put(struct sender *sender, struct record record)
{
    return stream_put(sender->stream, &record, &sender->why);
}

static int send_unlink(void *sender, const struct name_change *name)
{
    return put(sender, (struct record){RECORD_UNLINK, .dir = name->dir, .text = name->entry.name});
}

static int send_link(void *sender, const struct name_change *name)
{
    return put(sender,
               (struct record){RECORD_LINK, name->entry.ino, name->dir, .text = name->entry.name});
}

static int send_xattr(void *arg, const char *name, const void *value, size_t size)
{
    struct sender *sender = arg;
    return put(sender, (struct record){value ? RECORD_SET_XATTR : RECORD_REMOVE_XATTR, sender->ino,
                                       .length = size, .text = name, .data = value});
}

static int send_pieces(void *arg, const struct pieces *pieces)
{
    struct sender *sender = arg;
    if (pieces->compression && !sender->told_compression) {
        sender->told_compression = true;
        int rc = put(sender, (struct record){RECORD_COMPRESS, .compression = pieces->compression});
        if (rc < 0)
            return rc;
    }
    return put(sender, (struct record){pieces->data ? RECORD_WRITE : RECORD_ZERO, sender->ino,
                                       .offset = pieces->bytes.start, .length = pieces->bytes.count,
                                       .data = pieces->data});
}

static uint32_t fields_that_differ(const struct inode *old, const struct inode *new)
{
    bool is_device = S_ISCHR(new->mode) || S_ISBLK(new->mode);
    return (old->mode != new->mode ? BUDDYFS_SET_MODE : 0) |
           (old->uid != new->uid ? BUDDYFS_SET_UID : 0) |
           (old->gid != new->gid ? BUDDYFS_SET_GID : 0) |
           (S_ISREG(new->mode) && old->size != new->size ? BUDDYFS_SET_SIZE : 0) |
           (time_compare(old->atime, new->atime) ? BUDDYFS_SET_ATIME : 0) |
           (time_compare(old->mtime, new->mtime) ? BUDDYFS_SET_MTIME : 0) |
           (time_compare(old->ctime, new->ctime) ? BUDDYFS_SET_CTIME : 0) |
           (time_compare(old->btime, new->btime) ? BUDDYFS_SET_BTIME : 0) |
           (is_device && (old->major != new->major || old->minor != new->minor) ? RECORD_HAS_DEVICE
                                                                                : 0);
}

static int send_inode(struct sender *sender, const struct file_change *file)
{
    const struct inode *new = &file->new;
    char target[BUDDYFS_SYMLINK_MAX + 1];
    int retargeted = S_ISLNK(new->mode) ? contrast_target(sender->versions, file, target) : 0;
    struct record record = {
        .kind = file->old.mode ? RECORD_CHANGE : RECORD_CREATE,
        .ino = new->ino,
        .fields = fields_that_differ(&file->old, new) | (retargeted ? RECORD_HAS_TARGET : 0),
        .stat = {.mode = new->mode,
                 .uid = new->uid,
                 .gid = new->gid,
                 .size = new->size,
                 .major = new->major,
                 .minor = new->minor,
                 .atime = new->atime,
                 .mtime = new->mtime,
                 .ctime = new->ctime,
                 .btime = new->btime},
        .text = target,
    };
    /* Every volume has a root already, with attributes that the sender cannot know. */
    if (new->ino == BUDDYFS_ROOT && !file->old.mode) {
        record.kind = RECORD_CHANGE;
        record.fields = RECORD_SETTABLE & ~BUDDYFS_SET_SIZE;
    }
    return retargeted < 0 ? retargeted : record.fields ? put(sender, record) : 0;
}

/* 1 if a new file has the name that a regular file had in the base. */
static int find_forerunner(const struct versions *versions, const struct inode *new,
                           struct inode *old)
{
    struct buddyfs_entry entry;
    struct inode dir;
    struct spot spot;
    int rc = naming_follow_hint(versions->new, new, &entry);
    if (rc <= 0 || (rc = inode_load_directory(versions->old, new->hint.dir, &dir)) < 0 ||
        (rc = spot_find(versions->old, &dir, entry.name, &spot)) < 0 ||
        (rc = spot_load(versions->old, &spot, old)) < 0)
        return rc == -ENOENT || rc == -ENOTDIR ? 0 : rc;
    return S_ISREG(old->mode);
}

/* Most programs change a file by replacing it, so a new one starts as a copy of its forerunner. */
static int send_content(struct sender *sender, struct file_change file)
{
    struct inode forerunner = {0};
    bool is_new = sender->versions->old && !file.old.mode && file.new.size > PIECE_SIZE;
    int rc = is_new ? find_forerunner(sender->versions, &file.new, &forerunner) : 0;
    if (rc > 0) {
        file.old = forerunner;
        rc = put(sender, (struct record){RECORD_COPY, file.new.ino, .source = forerunner.ino});
    }
    return rc < 0 ? rc : contrast_content(sender->versions, &file, send_pieces, sender);
}

static int send_file(void *arg, const struct file_change *file)
{
    struct sender *sender = arg;
    if (!file->new.mode)
        return put(sender, (struct record){RECORD_DELETE, file->old.ino});
    sender->ino = file->new.ino;
    int rc = send_inode(sender, file);
    if (rc == 0)
        rc = contrast_xattrs(sender->versions, file, send_xattr, sender);
    if (rc == 0 && S_ISREG(file->new.mode))
        rc = send_content(sender, *file);
    return rc;
}

static int send_head(struct sender *sender, const struct snapshot *base,
                     const struct snapshot *snapshot)
{
    const struct super *super = &sender->versions->new->super;
    struct stream_head head = {.made = snapshot->made, .block_size = super->geometry.block_size};
    memcpy(head.id, snapshot->id, sizeof head.id);
    memcpy(head.name, snapshot->name, sizeof head.name);
    memcpy(head.label, super->label, BUDDYFS_LABEL_MAX);
    if (base) {
        memcpy(head.base_id, base->id, sizeof head.base_id);
        memcpy(head.base_name, base->name, sizeof head.base_name);
    }
    return put(sender, (struct record){RECORD_BEGIN, .head = &head});
}

/* Settings of which a repair has left only a part are as good as none. */
static int load_container(struct buddyfs *fs, struct container *container)
{
    int rc = fs ? container_load(fs, container) : 0;
    return rc == -EUCLEAN ? 0 : rc;
}

static int send_container(struct sender *sender)
{
    const struct versions *versions = sender->versions;
    struct container old = {0}, new = {0};
    int rc = load_container(versions->old, &old);
    if (rc == 0 && (rc = load_container(versions->new, &new)) == 0 &&
        (!versions->old || old.size != new.size ||
         (old.size && memcmp(old.records, new.records, new.size) != 0)))
        rc =
            put(sender, (struct record){RECORD_CONTAINER, .length = new.size, .data = new.records});
    free(old.records);
    free(new.records);
    return rc;
}

int send_snapshot(struct versions *versions, const struct snapshot *base,
                  const struct snapshot *snapshot, struct stream_io io, struct buddyfs_error *error)
{
    struct sender sender = {versions, stream_create(io)};
    const struct change_visitor passes[] = {
        {.removed = send_unlink, .arg = &sender},
        {.file = send_file, .arg = &sender},
        {.added = send_link, .arg = &sender},
    };
    int rc = sender.stream ? send_head(&sender, base, snapshot) : -ENOMEM;
    for (size_t i = base ? 0 : 1; rc == 0 && i < sizeof passes / sizeof *passes; i++)
        rc = changes_visit(versions, &passes[i]);
    if (rc == 0 && (rc = send_container(&sender)) == 0)
        rc = put(&sender, (struct record){RECORD_END});
    stream_destroy(sender.stream);
    if (*sender.why.message)
        return error_set(error, rc, "%s", sender.why.message);
    return error_volume(error, rc, NULL);
}
