/*
 * Files are grouped by size, then by a hash of their start, then by a hash of everything, so most
 * are never read. Whatever the hashes say, two files share only after their bytes were compared.
 */
#include "base/array.h"
#include "base/bytes.h"
#include "base/monitor.h"
#include "format/checksum.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"
#include "fs/extents/store.h"
#include "fs/file/share.h"

#define START_BYTES (16 * KIB)

struct candidate {
    uint64_t ino, size, allocated;
    uint64_t hash;
    bool damaged;
};

/* Candidates that may yet be identical. */
struct group {
    struct candidate *files;
    size_t count;
};

struct dedup {
    struct buddyfs *fs;
    const struct buddyfs_monitor *monitor;
    struct buddyfs_dedup_result *result;
    ARRAY(struct candidate) files;
    uint64_t done, total; /* bytes */
    uint8_t bytes[2][WINDOW];
};

static int list_files(struct dedup *dedup)
{
    struct cursor cursor = cursor_over_all(&dedup->fs->tree);
    int rc;
    while ((rc = cursor_next_of(&cursor, ITEM_INODE)) > 0) {
        struct inode inode;
        inode_decode(&cursor.item, &inode);
        if (!S_ISREG(inode.mode) || !inode.nlink || !inode.size || !inode.allocated ||
            inode.flags & INODE_PREALLOCATED)
            continue;
        dedup->total += inode.allocated;
        rc = ARRAY_ADD(&dedup->files, (struct candidate){inode.ino, inode.size, inode.allocated});
        if (rc < 0)
            break;
    }
    return rc;
}

static int report(const struct dedup *dedup)
{
    return monitor_update(dedup->monitor, "Comparing", dedup->done, dedup->total);
}

/* Reading */

/* Moves `at` to the next unit that may have data, or to the file's size. */
static int skip_hole(struct dedup *dedup, const struct candidate *file, uint64_t *at)
{
    int rc = report(dedup);
    if (rc == 0)
        rc = buddyfs_seek(dedup->fs, file->ino, false, at);
    *at = rc < 0 ? file->size : align_down(*at, SUM_UNIT);
    return rc == -ENXIO ? 0 : rc;
}

/* Zeros add nothing, so it does not matter which of them are holes. */
static int hash_file(struct dedup *dedup, struct candidate *file, uint64_t end)
{
    uint8_t *bytes = dedup->bytes[0];
    int rc;
    end = min64(end, file->size);
    file->hash = 0;
    for (uint64_t at = 0; (rc = skip_hole(dedup, file, &at)) == 0 && at < end; at += WINDOW) {
        ssize_t got = buddyfs_read(dedup->fs, file->ino, at, bytes, min64(WINDOW, end - at));
        if (got < 0)
            return (int)got;
        for (size_t unit = 0; unit < (size_t)got; unit += SUM_UNIT) {
            size_t size = min64(SUM_UNIT, (size_t)got - unit);
            uint64_t step[] = {file->hash, at + unit, checksum64(bytes + unit, size, 0)};
            if (!bytes_are_zero(bytes + unit, size))
                file->hash = checksum64(step, sizeof step, 0);
        }
    }
    return rc;
}

/* These two give 1 or 0. */

static int same_bytes(struct dedup *dedup, const struct candidate *a, const struct candidate *b)
{
    for (uint64_t at = 0;; at += WINDOW) {
        uint64_t other = at;
        ssize_t rc = skip_hole(dedup, a, &at);
        if (rc < 0 || (rc = skip_hole(dedup, b, &other)) < 0)
            return (int)rc;
        if ((at = min64(at, other)) >= a->size)
            return 1;
        if ((rc = buddyfs_read(dedup->fs, a->ino, at, dedup->bytes[0], WINDOW)) < 0 ||
            (rc = buddyfs_read(dedup->fs, b->ino, at, dedup->bytes[1], WINDOW)) < 0)
            return (int)rc;
        if (memcmp(dedup->bytes[0], dedup->bytes[1], (size_t)rc) != 0)
            return 0;
    }
}

/* Extents of the same blocks may be cut in different places. */
static int same_blocks(struct buddyfs *fs, const struct candidate *a, const struct candidate *b)
{
    struct buddyfs_extent x, y;
    for (uint64_t at = 0; at < a->size; at = min64(x.logical + x.length, y.logical + y.length)) {
        int has_x = buddyfs_extent(fs, a->ino, at, &x), has_y = buddyfs_extent(fs, b->ino, at, &y);
        if (has_x <= 0 || has_y <= 0)
            return has_x < 0 ? has_x : has_y < 0 ? has_y : has_x == has_y;
        if (!(x.flags & BUDDYFS_EXTENT_SHARED) || max64(at, x.logical) != max64(at, y.logical) ||
            x.physical - x.logical != y.physical - y.logical)
            return 0;
    }
    return 1;
}

/* Sharing */

/* Gives the file that stays blocks, if it is inline and that pays. 1 if it has blocks to share. */
static int prepare_original(struct buddyfs *fs, uint64_t ino, size_t copies)
{
    struct extent extent;
    struct inode inode;
    int rc = extent_find(fs, ino, 0, &extent);
    if (rc <= 0 || extent.kind != EXTENT_INLINE)
        return rc;
    if (!move_out_pays(fs, &extent, copies))
        return 0;
    if ((rc = transaction_admit(fs, TX_ADD, store_worst_case(fs, extent.stored))) >= 0 &&
        (rc = inode_load_referred(fs, ino, &inode)) == 0 &&
        (rc = move_out_of_tree(fs, &inode, &extent)) == 0 && (rc = inode_save(fs, &inode)) == 0)
        return 1;
    return rc == -ENOSPC && !fs->failure ? 0 : rc;
}

/* What cannot be shared, or only with more room than there is, is equal as it is. */
static int share_file(struct dedup *dedup, const struct candidate *original,
                      const struct candidate *copy, size_t copies)
{
    struct buddyfs *fs = dedup->fs;
    int rc = fs_enter(fs);
    if (rc < 0 || (rc = prepare_original(fs, original->ino, copies)) <= 0)
        return fs_leave(fs, rc);
    uint64_t shares_made = fs->volume->ownership.shares_made;
    for (uint64_t at = 0; rc >= 0 && at < copy->size;) {
        struct share share = {{original->ino, at}, {copy->ino, at}, copy->size - at, true};
        if (share_was_refused(fs, rc = share_some(fs, &share)))
            rc = 0;
        at += share.size;
    }
    dedup->result->duplicates += fs->volume->ownership.shares_made != shares_made;
    return fs_leave(fs, rc < 0 ? rc : 0);
}

/* Passes a result on, unless it says that a file is damaged, which is then counted. */
static int excuse_damage(struct dedup *dedup, struct candidate *file, int rc)
{
    if (rc != -EIO || dedup->fs->failure)
        return rc;
    file->damaged = true;
    dedup->result->damaged++;
    return 0;
}

/* 1 if the copy is dealt with, and 0 if its bytes differ. */
static int merge_pair(struct dedup *dedup, const struct candidate *original, struct candidate *copy,
                      size_t copies)
{
    int rc = same_blocks(dedup->fs, original, copy);
    if (rc == 0 && (rc = same_bytes(dedup, original, copy)) > 0)
        return (rc = share_file(dedup, original, copy, copies)) < 0 ? rc : 1;
    rc = excuse_damage(dedup, copy, rc);
    return copy->damaged ? 1 : rc;
}

/* The first file stays. Those that differ from it after all make a group of their own. */
static int merge(struct dedup *dedup, struct group group)
{
    while (group.count) {
        struct candidate original = group.files[0];
        size_t others = 0;
        dedup->done += original.allocated;
        for (size_t i = 1; i < group.count; i++) {
            int rc = merge_pair(dedup, &original, &group.files[i], group.count);
            if (rc < 0)
                return rc;
            if (rc > 0)
                dedup->done += group.files[i].allocated;
            else
                group.files[others++] = group.files[i];
        }
        group.count = others;
    }
    return 0;
}

/* Grouping */

/* Within a group, the file that takes the least space comes first. */
static int by_likeness(const void *left, const void *right)
{
    const struct candidate *a = left, *b = right;
    if (a->size != b->size || a->damaged != b->damaged)
        return a->size != b->size ? ORDER(a->size, b->size) : ORDER(a->damaged, b->damaged);
    if (a->hash != b->hash)
        return ORDER(a->hash, b->hash);
    return a->allocated != b->allocated ? ORDER(a->allocated, b->allocated) : ORDER(a->ino, b->ino);
}

static struct group take_group(struct group *rest)
{
    const struct candidate *files = rest->files;
    size_t count = 1;
    while (count < rest->count && !files[count].damaged && files[count].size == files[0].size &&
           files[count].hash == files[0].hash)
        count++;
    struct group group = {rest->files, count};
    *rest = (struct group){rest->files + count, rest->count - count};
    return group;
}

static int hash_group(struct dedup *dedup, struct group group, uint64_t end)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < group.count; i++)
        rc = excuse_damage(dedup, &group.files[i], hash_file(dedup, &group.files[i], end));
    return rc;
}

/* The files' hashes are of their first `hashed` bytes. Two files are quicker to compare at once. */
static int sort_out(struct dedup *dedup, struct group files, uint64_t hashed)
{
    uint64_t next = hashed ? BUDDYFS_FILE_MAX : START_BYTES;
    int rc = 0;
    qsort(files.files, files.count, sizeof *files.files, by_likeness);
    while (rc == 0 && files.count && (rc = report(dedup)) == 0) {
        struct group group = take_group(&files);
        if (group.count <= 2 || hashed >= group.files[0].size)
            rc = merge(dedup, group);
        else if ((rc = hash_group(dedup, group, next)) == 0)
            rc = sort_out(dedup, group, next);
    }
    return rc;
}

static int begin(struct dedup *dedup)
{
    struct buddyfs *fs = dedup->fs;
    int rc = fs_enter(fs);
    if (rc == 0 && (rc = buffers_store(fs)) == 0 && (rc = list_files(dedup)) == 0 &&
        !(fs->super.compatible & FEATURE_MAY_SHARE)) {
        fs->super.compatible |= FEATURE_MAY_SHARE;
        rc = fs_commit_anyway(fs);
    }
    return fs_leave(fs, rc);
}

int buddyfs_dedup(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                  struct buddyfs_dedup_result *result)
{
    struct dedup *dedup = calloc(1, sizeof *dedup);
    *result = (struct buddyfs_dedup_result){0};
    if (!dedup)
        return -ENOMEM;
    dedup->fs = fs;
    dedup->monitor = monitor;
    dedup->result = result;
    int rc = report(dedup);
    if (rc == 0)
        rc = begin(dedup);
    if (rc == 0 && dedup->files.count)
        rc = sort_out(dedup, (struct group){dedup->files.items, dedup->files.count}, 0);
    free(dedup->files.items);
    free(dedup);
    return rc < 0 ? rc : buddyfs_commit(fs);
}
