/* Copying between files: by sharing blocks where the volume and the files allow it. */
#include "fs/file/share.h"

#include <errno.h>
#include <stdlib.h>

#define STAGE_BYTES MIB

struct copy {
    struct buddyfs *fs;
    struct share rest;
    uint8_t *stage; /* for what is not shared */
};

static void advance(struct share *rest, uint64_t size)
{
    rest->from.offset += size;
    rest->to.offset += size;
    rest->size -= size;
}

static int write_staged(struct copy *copy, size_t size)
{
    struct share *rest = &copy->rest;
    for (size_t done = 0; done < size;) {
        ssize_t written =
            buddyfs_write(copy->fs, rest->to.ino, rest->to.offset, copy->stage + done, size - done);
        if (written < 0)
            return (int)written;
        advance(rest, (size_t)written);
        done += (size_t)written;
    }
    return 0;
}

/* These two return 1 if they got further, and 0 at the end of the source. */

static int copy_bytes(struct copy *copy, uint64_t size)
{
    const struct share *rest = &copy->rest;
    if (!copy->stage && !(copy->stage = malloc(min64(rest->size, STAGE_BYTES))))
        return -ENOMEM;
    /* A commit can follow any write, so none but the last ends within a block. */
    size = min64(size, STAGE_BYTES - rest->to.offset % fs_geometry(copy->fs)->block_size);
    ssize_t got = buddyfs_read(copy->fs, rest->from.ino, rest->from.offset, copy->stage, size);
    if (got <= 0)
        return (int)got;
    int rc = write_staged(copy, (size_t)got);
    return rc < 0 ? rc : 1;
}

static int copy_some(struct copy *copy)
{
    struct buddyfs *fs = copy->fs;
    struct share part = copy->rest;
    int rc = fs_enter(fs);
    if (rc == 0)
        rc = fs->super.compatible & FEATURE_MAY_SHARE ? share_some(fs, &part) : -EOPNOTSUPP;
    /* A write into blocks that the target has already needs no room. */
    bool by_writing = share_was_refused(fs, rc);
    if (fs_leave(fs, rc) < 0)
        return by_writing ? copy_bytes(copy, part.size) : rc;
    advance(&copy->rest, part.size);
    return part.size > 0;
}

static bool overlaps(const struct share *share)
{
    return share->from.ino == share->to.ino &&
           share->to.offset < share->from.offset + share->size &&
           share->from.offset < share->to.offset + share->size;
}

/* Leaves in `size` what there is to copy. */
static int check_request(struct buddyfs *fs, struct share *request)
{
    struct buddyfs_stat source;
    uint8_t none = 0;
    /* Empty transfers check the files' types, and the read sets the access time. */
    ssize_t rc = buddyfs_write(fs, request->to.ino, 0, &none, 0);
    if (rc < 0 || (rc = buddyfs_read(fs, request->from.ino, 0, &none, 0)) < 0 ||
        (rc = buddyfs_stat(fs, request->from.ino, &source)) < 0)
        return (int)rc;
    request->size = min64(request->size, excess(source.size, request->from.offset));
    if (request->size && request->to.offset >= BUDDYFS_FILE_MAX)
        return -EFBIG;
    request->size = min64(request->size, excess(BUDDYFS_FILE_MAX, request->to.offset));
    return overlaps(request) ? -EINVAL : 0;
}

ssize_t buddyfs_copy(struct buddyfs *fs, uint64_t from, uint64_t from_offset, uint64_t to,
                     uint64_t to_offset, size_t size)
{
    struct copy copy = {fs, {{from, from_offset}, {to, to_offset}, min64(size, SSIZE_MAX)}};
    int rc = check_request(fs, &copy.rest);
    if (rc == -EROFS)
        return rc;
    while (rc >= 0 && copy.rest.size && (rc = copy_some(&copy)) > 0)
        ;
    free(copy.stage);
    uint64_t done = copy.rest.to.offset - to_offset;
    /* After a failure for good, not even the first part will last. */
    fs_lock(fs);
    rc = fs->failure ? fs->failure : done ? 0 : rc;
    fs_unlock(fs);
    return rc < 0 ? rc : (ssize_t)done;
}
