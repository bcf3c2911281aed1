#include "fs/versions/apply.h"

#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/store.h"
#include "fs/file/orphan.h"
#include "fs/file/truncate.h"
#include "fs/file/write_behind.h"
#include "fs/names/name.h"
#include "fs/versions/contrast.h"
#include "fs/volume/container.h"

#include <errno.h>

/* Leaves the volume numbers for files of its own. */
#define INO_MAX (NUMBER_LIMIT / 2)

static bool is_nameless(const struct applier *applier, uint64_t ino)
{
    return ino && table_find(&applier->nameless, ino);
}

static int note_nameless(struct applier *applier, uint64_t ino)
{
    return table_add(&applier->nameless, ino) ? 0 : -ENOMEM;
}

static int as_change(int (*step)(struct applier *, const struct record *), struct applier *applier,
                     const struct record *record)
{
    int rc = fs_enter(applier->fs);
    return fs_leave(applier->fs, rc < 0 ? rc : step(applier, record));
}

/* Names */

static int remove_name(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    struct inode dir, inode;
    struct spot spot;
    int rc = transaction_admit(fs, TX_UNLINK, 0);
    if (rc < 0 || (rc = inode_load_directory(fs, record->dir, &dir)) < 0 ||
        (rc = spot_find(fs, &dir, record->text, &spot)) < 0 ||
        (rc = spot_load(fs, &spot, &inode)) < 0 || (rc = spot_clear(fs, &spot)) < 0 ||
        (rc = inode_save(fs, &dir)) < 0)
        return rc;
    if (S_ISDIR(inode.mode) || inode.nlink == 1)
        return note_nameless(applier, inode.ino);
    inode.nlink--;
    return inode_save(fs, &inode);
}

/* -ELOOP if `dir` lies in the nameless directory `ino`. */
static int refuse_loop(struct applier *applier, struct inode dir, uint64_t ino)
{
    int rc = 0;
    for (uint64_t steps = 0; rc == 0 && dir.ino != BUDDYFS_ROOT && !is_nameless(applier, dir.ino);)
        rc = ++steps > applier->fs->super.inodes
                 ? -EIO
                 : inode_load_referred(applier->fs, dir.parent, &dir);
    return rc == 0 && dir.ino == ino ? -ELOOP : rc;
}

static int count_link(struct applier *applier, const struct inode *dir, struct inode *inode)
{
    if (S_ISDIR(inode->mode)) {
        inode->parent = dir->ino;
        return is_nameless(applier, inode->ino) ? refuse_loop(applier, *dir, inode->ino) : -EPERM;
    }
    if (!inode->nlink || inode->nlink == UINT32_MAX)
        return -EMLINK;
    inode->nlink += !is_nameless(applier, inode->ino);
    return 0;
}

static int add_name(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    struct inode dir, inode;
    struct spot spot;
    int rc = transaction_admit(fs, TX_ADD, 0);
    if (rc < 0 || (rc = inode_load_directory(fs, record->dir, &dir)) < 0 ||
        (rc = inode_load(fs, record->ino, &inode)) < 0 ||
        (rc = spot_find(fs, &dir, record->text, &spot)) < 0 ||
        (rc = spot_check_free(&spot, inode.mode)) < 0 ||
        (rc = count_link(applier, &dir, &inode)) < 0)
        return rc;
    spot_hint(fs, &spot, &inode);
    if ((rc = spot_set(fs, &spot, &inode)) < 0 || (rc = inode_save(fs, &dir)) < 0)
        return rc;
    table_remove(&applier->nameless, inode.ino);
    return inode_save(fs, &inode);
}

/* Inodes */

static int delete_file(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    struct inode inode;
    int rc = is_nameless(applier, record->ino) ? transaction_admit(fs, TX_UNLINK, 0) : -EBUSY;
    if (rc < 0 || (rc = inode_load_referred(fs, record->ino, &inode)) < 0 ||
        (rc = directory_check_empty(fs, inode.ino)) < 0 || (rc = name_drop_link(fs, &inode)) < 0)
        return rc;
    table_remove(&applier->nameless, inode.ino);
    return orphan_delete_if_free(fs, &inode);
}

static int enrol(struct applier *applier, const struct record *record, struct inode *inode)
{
    struct buddyfs *fs = applier->fs;
    uint64_t next = fs->super.next_inode;
    if (record->ino <= BUDDYFS_ROOT || record->ino > INO_MAX || !mode_valid(record->stat.mode) ||
        (S_ISLNK(record->stat.mode) && !(record->fields & RECORD_HAS_TARGET)))
        return -EINVAL;
    int rc = inode_load(fs, record->ino, inode);
    if (rc != -ENOENT)
        return rc < 0 ? rc : -EEXIST;
    *inode = (struct inode){.mode = record->stat.mode};
    fs->super.next_inode = record->ino;
    rc = inode_enrol(fs, inode, BUDDYFS_ROOT);
    fs->super.next_inode = max64(next, fs->super.next_inode);
    return rc < 0 || (rc = note_nameless(applier, inode->ino)) < 0 ? rc : inode_save(fs, inode);
}

static int set_target(struct buddyfs *fs, struct inode *inode, const char *target)
{
    int rc = !S_ISLNK(inode->mode) || !*target ? -EINVAL
             : inode->size                     ? truncate_file(fs, inode, 0)
                                               : 0;
    inode->size = strlen(target);
    return rc < 0 ? rc
                  : store_piece(fs, inode, &(struct piece){.data = target, .length = inode->size});
}

/* All that buddyfs_set() cannot do. */
static int shape_inode(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    struct inode inode;
    bool has_target = record->fields & RECORD_HAS_TARGET;
    int rc =
        transaction_admit(fs, TX_ADD, has_target ? store_worst_case(fs, strlen(record->text)) : 0);
    if (rc < 0 ||
        (rc = record->kind == RECORD_CREATE ? enrol(applier, record, &inode)
                                            : inode_load(fs, record->ino, &inode)) < 0 ||
        (has_target && (rc = set_target(fs, &inode, record->text)) < 0))
        return rc;
    if (record->fields & RECORD_HAS_DEVICE) {
        if (!S_ISCHR(inode.mode) && !S_ISBLK(inode.mode))
            return -EINVAL;
        inode.major = record->stat.major;
        inode.minor = record->stat.minor;
    }
    return inode_save(fs, &inode);
}

/* Data */

static int start_compressing(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    if (record->compression != COMPRESSION_ZLIB && record->compression != COMPRESSION_ZSTD)
        return -EINVAL;
    enum compression method =
        compression_available(record->compression) ? record->compression : COMPRESSION_ZLIB;
    int rc = fs->packer ? 0 : buffers_store(fs);
    if (rc < 0 || fs->packer)
        return rc;
    return packer_create(codec_default(method), fs_geometry(fs)->block_size, &fs->lock,
                         &fs->packer);
}

struct copying {
    struct applier *applier;
    uint64_t ino;
};

static int copy_pieces(void *arg, const struct pieces *pieces)
{
    const struct copying *copying = arg;
    struct record record = {RECORD_COMPRESS, .compression = pieces->compression};
    int rc = record.compression ? as_change(start_compressing, copying->applier, &record) : 0;
    return rc < 0 ? rc
                  : volume_write_all(copying->applier->fs, copying->ino, pieces->bytes.start,
                                     pieces->data, pieces->bytes.count);
}

/* What differs from nothing is all that is no hole. */
static int copy_from_base(struct applier *applier, const struct record *record)
{
    struct buddyfs_stat stat;
    struct run all = {0, BUDDYFS_FILE_MAX};
    struct file_change file = {.bytes = {.run = &all, .count = 1}};
    int rc = applier->base ? inode_load_regular(applier->base, record->source, &file.new) : -EINVAL;
    if (rc < 0 || (rc = buddyfs_stat(applier->fs, record->ino, &stat)) < 0)
        return rc;
    file.new.size = min64(file.new.size, stat.size);
    return contrast_content(&(struct versions){.new = applier->base}, &file, copy_pieces,
                            &(struct copying){applier, record->ino});
}

static int set_container(struct buddyfs *fs, const struct record *record)
{
    const struct container container = {(char *)record->data, record->length};
    bool valid = container.size <= CONTAINER_SIZE_MAX && container_is_whole(&container);
    return valid ? container_store(fs, &container) : -EINVAL;
}

static int set_attributes(struct applier *applier, const struct record *record)
{
    bool shapes = record->kind == RECORD_CREATE || record->fields & ~(uint32_t)RECORD_SETTABLE;
    int rc = shapes ? as_change(shape_inode, applier, record) : 0;
    if (rc < 0)
        return rc;
    struct buddyfs_stat stat = record->stat;
    return buddyfs_set(applier->fs, record->ino, record->fields & RECORD_SETTABLE, &stat);
}

int apply_record(struct applier *applier, const struct record *record)
{
    struct buddyfs *fs = applier->fs;
    switch (record->kind) {
    case RECORD_UNLINK:
        return as_change(remove_name, applier, record);
    case RECORD_LINK:
        return as_change(add_name, applier, record);
    case RECORD_DELETE:
        return as_change(delete_file, applier, record);
    case RECORD_CREATE:
    case RECORD_CHANGE:
        return set_attributes(applier, record);
    case RECORD_WRITE:
        return volume_write_all(fs, record->ino, record->offset, record->data, record->length);
    case RECORD_COPY:
        return copy_from_base(applier, record);
    case RECORD_ZERO:
        return buddyfs_allocate(fs, record->ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE,
                                record->offset, record->length);
    case RECORD_SET_XATTR:
        return buddyfs_xattr_set(fs, record->ino, record->text, record->data, record->length, 0);
    case RECORD_REMOVE_XATTR:
        return buddyfs_xattr_remove(fs, record->ino, record->text);
    case RECORD_COMPRESS:
        return as_change(start_compressing, applier, record);
    case RECORD_CONTAINER:
        return set_container(fs, record);
    case RECORD_END:
        return applier->nameless.count ? -ENOENT : 0;
    default:
        return -EINVAL;
    }
}
