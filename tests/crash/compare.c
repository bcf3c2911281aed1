#include "compare.h"

#include "base/arith.h"
#include "check/fsck.h"
#include "fs/blocks/catalog.h"
#include "fs/volume/handle.h"
#include "fs/volume/open_snapshot.h"
#include "heap.h"
#include "powercut.h"

#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#define PIECE (128 * KIB)

struct comparison {
    struct buddyfs *fs;
    const struct expectation *expected;
    const struct model_inode *inode;
    struct verdict *verdict;
    bool errors_allowed;
};

bool verdict_reject(struct verdict *verdict, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(verdict->why, sizeof verdict->why, format, arguments);
    va_end(arguments);
    return false;
}

static bool same(const struct comparison *c, const char *what, int64_t found, int64_t wanted)
{
    return found == wanted ||
           verdict_reject(c->verdict, "inode %" PRIu64 ": %s is %" PRId64 ", not %" PRId64,
                          c->inode->ino, what, found, wanted);
}

/* Whether a byte is a hole's, or has been at this place in some version. */
static bool byte_known(const struct comparison *c, uint64_t offset, uint8_t found)
{
    uint8_t byte = 0;
    for (size_t i = 0; byte != found && i < c->expected->count; i++) {
        const struct model_inode *version = model_inode(&c->expected->versions[i], c->inode->ino);
        if (version)
            spans_read(&version->data, offset, &byte, 1);
    }
    return byte == found;
}

/* A version that ends within the sector speaks for its own part of it. */
static bool sector_known(const struct comparison *c, uint64_t offset, const uint8_t *found,
                         size_t size)
{
    for (size_t i = 0; i < c->expected->count; i++) {
        const struct model_inode *version = model_inode(&c->expected->versions[i], c->inode->ino);
        size_t known = version ? min64(size, excess(version->size, offset)) : 0;
        if (!known || !spans_match(&version->data, offset, found, known))
            continue;
        while (known < size && byte_known(c, offset + known, found[known]))
            known++;
        if (known == size)
            return true;
    }
    return false;
}

static bool same_bytes(const struct comparison *c, uint64_t offset, const uint8_t *found,
                       size_t size)
{
    bool equal =
        offset + size <= c->inode->size && spans_match(&c->inode->data, offset, found, size);
    for (size_t done = 0, part; !equal && done < size; done += part, offset += part) {
        part = min64(size - done, POWERCUT_SECTOR - offset % POWERCUT_SECTOR);
        if (!sector_known(c, offset, found + done, part))
            return verdict_reject(c->verdict, "inode %" PRIu64 ": wrong bytes at %" PRIu64,
                                  c->inode->ino, offset);
    }
    return true;
}

static bool same_range(const struct comparison *c, uint64_t file_size, uint64_t offset, size_t size)
{
    uint8_t *found = heap_resize(NULL, size, 1);
    ssize_t got = buddyfs_read(c->fs, c->inode->ino, offset, found, size);
    bool equal =
        (got < 0 && c->errors_allowed) ||
        (same(c, "a read's result", got, (int64_t)min64(size, excess(file_size, offset))) &&
         same_bytes(c, offset, found, (size_t)got));
    free(found);
    return equal;
}

/* Skips what both sides call a hole. */
static bool same_content(const struct comparison *c, uint64_t file_size)
{
    for (uint64_t at = 0; at < file_size; at += PIECE) {
        uint64_t data = at;
        if (buddyfs_seek(c->fs, c->inode->ino, false, &data) < 0)
            data = file_size - 1;
        at = align_down(min64(data, spans_next(&c->inode->data, at)), PIECE);
        if (!same_range(c, file_size, at, PIECE))
            return false;
    }
    return true;
}

static bool same_target(const struct comparison *c)
{
    char target[BUDDYFS_SYMLINK_MAX + 1];
    return same(c, "readlink", buddyfs_readlink(c->fs, c->inode->ino, target, sizeof target),
                (int64_t)c->inode->size) &&
           same_bytes(c, 0, (const uint8_t *)target, c->inode->size);
}

static bool same_entry(const struct comparison *c, uint64_t *position, const char *name,
                       uint64_t ino, uint32_t mode)
{
    struct buddyfs_entry entry;
    struct buddyfs_stat stat;
    return same(c, "readdir", buddyfs_readdir(c->fs, c->inode->ino, position, &entry), 1) &&
           same(c, "an entry's inode", (int64_t)entry.ino, (int64_t)ino) &&
           same(c, "an entry's type", entry.type, mode & S_IFMT) &&
           same(c, "an entry's difference in name", strcmp(entry.name, name), 0) &&
           same(c, "lookup", buddyfs_lookup(c->fs, c->inode->ino, name, &stat), 0) &&
           same(c, "the inode looked up", (int64_t)stat.ino, (int64_t)ino);
}

static bool same_entries(const struct comparison *c)
{
    const struct model *model = c->expected->versions;
    uint64_t position = c->inode->nlink ? 0 : BUDDYFS_FIRST_ENTRY;
    bool equal = position || (same_entry(c, &position, ".", c->inode->ino, S_IFDIR) &&
                              same_entry(c, &position, "..", c->inode->parent, S_IFDIR));
    for (size_t i = 0; equal && i < model->entry_count; i++) {
        const struct model_entry *entry = &model->entries[i];
        if (entry->dir == c->inode->ino)
            equal = same_entry(c, &position, model_entry_name(entry->name).text, entry->ino,
                               model_inode(model, entry->ino)->mode);
    }
    struct buddyfs_entry extra;
    return equal &&
           same(c, "the last readdir", buddyfs_readdir(c->fs, c->inode->ino, &position, &extra), 0);
}

/* Adds what the attribute takes in a list of names to `*listed`. */
static bool same_xattr(const struct comparison *c, const char *name, struct span value,
                       size_t *listed)
{
    uint8_t *found = heap_resize(NULL, value.to, 1);
    ssize_t size = buddyfs_xattr_get(c->fs, c->inode->ino, name, found, value.to);
    bool equal =
        same(c, name, size, value.bytes ? (int64_t)value.to : -ENODATA) &&
        (!value.bytes || same(c, "an xattr's difference", memcmp(found, value.bytes, value.to), 0));
    free(found);
    *listed += value.bytes ? strlen(name) + 1 : 0;
    return equal;
}

static bool same_xattrs(const struct comparison *c)
{
    char names[(MODEL_XATTRS + ACL_KINDS) * (BUDDYFS_NAME_MAX + 1)];
    size_t listed = 0;
    bool equal = true;
    for (unsigned i = 0; equal && i < MODEL_XATTRS; i++)
        equal = !c->inode->xattr[i].bytes ||
                same_xattr(c, model_xattr_name(i).text, c->inode->xattr[i], &listed);
    for (enum acl_kind kind = 0; equal && kind < ACL_KINDS; kind++) {
        const struct model_acl *acl = &c->inode->acl[kind];
        uint8_t bytes[MODEL_ACL_BYTES];
        struct span value = {0, model_acl_encode(acl, bytes), acl->present ? bytes : NULL};
        equal = same_xattr(c, model_acl_name(kind), value, &listed);
    }
    return equal &&
           same(c, "the xattr list's size",
                buddyfs_xattr_list(c->fs, c->inode->ino, names, sizeof names), (int64_t)listed);
}

static bool same_time(const struct comparison *c, const char *what, struct buddyfs_time found,
                      struct buddyfs_time wanted)
{
    return same(c, what, found.seconds, wanted.seconds) &&
           same(c, what, found.nanoseconds, wanted.nanoseconds);
}

static bool same_stat(const struct comparison *c, const struct buddyfs_stat *stat)
{
    const struct model_inode *inode = c->inode;
    const struct model *next = c->expected->versions + 1;
    bool partial = c->expected->partial && next->last_written == inode->ino;
    uint64_t longest = partial ? model_inode(next, inode->ino)->size : inode->size;
    return same(c, "mode", stat->mode, inode->mode) &&
           same(c, "nlink", stat->nlink, inode->nlink) && same(c, "uid", stat->uid, inode->uid) &&
           same(c, "gid", stat->gid, inode->gid) && same(c, "major", stat->major, inode->major) &&
           same(c, "minor", stat->minor, inode->minor) &&
           same(c, "size", (int64_t)stat->size,
                (int64_t)min64(max64(stat->size, inode->size), longest)) &&
           (!inode->mtime_known || partial || same_time(c, "mtime", stat->mtime, inode->mtime)) &&
           (!inode->btime_known || same_time(c, "btime", stat->btime, inode->btime));
}

static bool same_inode(const struct comparison *c)
{
    struct buddyfs_stat stat;
    if (!same(c, "stat", buddyfs_stat(c->fs, c->inode->ino, &stat), 0) || !same_stat(c, &stat) ||
        !same_xattrs(c))
        return false;
    if (S_ISREG(stat.mode))
        return same_content(c, stat.size);
    return S_ISDIR(stat.mode) ? same_entries(c) : !S_ISLNK(stat.mode) || same_target(c);
}

bool compare_volume(struct buddyfs *fs, const struct expectation *expected, struct verdict *verdict)
{
    const struct model *model = expected->versions;
    uint64_t inodes = MODEL_TOP - BUDDYFS_ROOT;
    for (size_t i = 0; i < model->inode_count; i++) {
        if (!model->inodes[i].nlink && !expected->with_orphans)
            continue;
        if (!same_inode(&(struct comparison){fs, expected, &model->inodes[i], verdict}))
            return false;
        inodes++;
    }
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    /* It takes a writer to delete the orphans. */
    return !info.writable || expected->in_company || info.inodes == inodes ||
           verdict_reject(verdict, "%" PRIu64 " inodes, not %" PRIu64, info.inodes, inodes);
}

bool compare_version(struct buddyfs *fs, const struct version *version, struct verdict *verdict)
{
    const struct model *model = &version->files;
    struct expectation expected = {model, 1};
    for (size_t i = 0; i < model->inode_count; i++)
        if (!same_inode(&(struct comparison){fs, &expected, &model->inodes[i], verdict}))
            return false;
    return true;
}

static bool same_snapshot(struct buddyfs *fs, const struct model *model, unsigned slot,
                          struct verdict *verdict)
{
    const struct version *version = model->snapshots[slot];
    struct snapshot snapshot;
    struct buddyfs *root = NULL;
    struct verdict inner;
    (void)fs_enter(fs);
    int rc = catalog_lookup(fs, model_snapshot_name(model, slot).text, &snapshot);
    rc = fs_leave(fs, rc < 0 ? rc : snapshot_open_root(fs, &snapshot, &root));
    bool equal = rc == (version ? 0 : -ENOENT) || verdict_reject(&inner, "opening it gave %d", rc);
    equal = equal && (!version || compare_version(root, version, &inner));
    fs_close_root(root);
    return equal || verdict_reject(verdict, "snapshot %u: %.300s", slot, inner.why);
}

bool compare_snapshots(struct buddyfs *fs, const struct model *model, struct verdict *verdict)
{
    for (unsigned slot = 0; slot < MODEL_SNAPSHOTS; slot++)
        if (!same_snapshot(fs, model, slot, verdict))
            return false;
    return true;
}

bool compare_range(struct buddyfs *fs, const struct model *model, uint64_t ino, uint64_t offset,
                   size_t size, struct verdict *verdict)
{
    struct comparison c = {fs, &(struct expectation){model, 1}, model_inode(model, ino), verdict};
    return same_range(&c, c.inode->size, offset, size);
}

bool compare_readable(struct buddyfs *fs, const struct expectation *expected,
                      struct verdict *verdict)
{
    const struct model *model = expected->versions;
    for (size_t i = 0; i < model->inode_count; i++) {
        struct comparison c = {fs, expected, &model->inodes[i], verdict, .errors_allowed = true};
        struct buddyfs_stat stat;
        bool deleted = !model_inode(&model[expected->count - 1], c.inode->ino);
        if (S_ISREG(c.inode->mode) && !deleted && buddyfs_stat(fs, c.inode->ino, &stat) == 0 &&
            !same_content(&c, stat.size))
            return false;
    }
    return true;
}

static void note_finding(void *verdict, const struct fsck_finding *finding)
{
    verdict_reject(verdict, "fsck: %s, inode %" PRIu64 ": %s", finding->code, finding->ino,
                   finding->message);
}

bool compare_sound(struct device *device, struct verdict *verdict)
{
    struct fsck_options options = {.data = true, .report = note_finding, .arg = verdict};
    struct fsck_result result;
    struct buddyfs_error error;
    if (fsck_check(device, &options, &result, &error) < 0)
        return verdict_reject(verdict, "fsck: %s", error.message);
    return result.problems == 0;
}
