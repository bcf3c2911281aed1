#include "baseline.h"

#include "format/checksum.h"
#include "fs/core/fs.h"
#include "sample.h"

#include <errno.h>
#include <sys/stat.h>

static int digest_xattrs(struct buddyfs *fs, uint64_t ino, uint64_t *digest)
{
    static char names[BUDDYFS_XATTR_MAX], value[BUDDYFS_XATTR_MAX];
    ssize_t size = buddyfs_xattr_list(fs, ino, names, sizeof names), length = 0;
    *digest = 0;
    for (const char *name = names; length >= 0 && name - names < size; name += strlen(name) + 1)
        if ((length = buddyfs_xattr_get(fs, ino, name, value, sizeof value)) >= 0)
            *digest = checksum64(value, (size_t)length, checksum64(name, strlen(name), *digest));
    return size < 0 || length < 0 ? -EIO : 0;
}

/* NULL if it cannot be read. */
static uint8_t *read_all(struct buddyfs *fs, const struct buddyfs_stat *stat)
{
    uint8_t *bytes = malloc(stat->size + 1);
    assert_non_null(bytes);
    ssize_t got = S_ISLNK(stat->mode)
                      ? buddyfs_readlink(fs, stat->ino, (char *)bytes, stat->size + 1)
                      : buddyfs_read(fs, stat->ino, 0, bytes, stat->size);
    if (got == (ssize_t)stat->size)
        return bytes;
    assert_int_equal(got, -EIO);
    free(bytes);
    return NULL;
}

static bool has_content(const struct buddyfs_stat *stat)
{
    return S_ISREG(stat->mode) || S_ISLNK(stat->mode);
}

static void take_names(struct buddyfs *fs, struct baseline *baseline, uint64_t dir)
{
    struct naming naming = {dir};
    for (uint64_t next = BUDDYFS_FIRST_ENTRY; buddyfs_readdir(fs, dir, &next, &naming.entry) > 0;) {
        struct naming *added = ARRAY_EXTEND(&baseline->names, 1);
        assert_non_null(added);
        naming.position = next - 1;
        *added = naming;
    }
}

void baseline_take_root(struct buddyfs *fs, struct baseline *baseline)
{
    uint64_t count = fs->super.next_inode;
    *baseline = (struct baseline){calloc(count, sizeof *baseline->files), count};
    for (uint64_t ino = BUDDYFS_ROOT; ino < baseline->count; ino++) {
        struct baseline_file *file = &baseline->files[ino];
        if (buddyfs_stat(fs, ino, &file->stat) == -ENOENT)
            continue;
        assert_ok(digest_xattrs(fs, ino, &file->xattrs));
        if (has_content(&file->stat))
            assert_non_null(file->content = read_all(fs, &file->stat));
        if (S_ISDIR(file->stat.mode))
            take_names(fs, baseline, ino);
    }
}

void baseline_take(struct device *device, struct baseline *baseline)
{
    struct buddyfs *fs = sample_open(device, false);
    baseline_take_root(fs, baseline);
    assert_ok(buddyfs_close(fs));
}

void baseline_free(struct baseline *baseline)
{
    for (uint64_t ino = 0; ino < baseline->count; ino++) {
        free(baseline->files[ino].content);
        free(baseline->files[ino].accused.items);
    }
    free(baseline->files);
    free(baseline->names.items);
}

void baseline_reset(struct baseline *baseline)
{
    for (uint64_t ino = 0; ino < baseline->count; ino++) {
        struct baseline_file *file = &baseline->files[ino];
        file->harm = 0;
        file->accused.count = 0;
        file->reported = false;
    }
    for (size_t i = 0; i < baseline->names.count; i++)
        baseline->names.items[i].harmed = false;
}

static void harm_item(struct baseline *baseline, struct key key)
{
    if (key.object == OBJECT_COPIES)
        return;
    baseline->files[key.object].harm |= key.type == ITEM_INODE    ? HARM_INODE
                                        : key.type == ITEM_EXTENT ? HARM_CONTENT
                                        : key.type == ITEM_XATTR  ? HARM_XATTRS
                                                                  : 0;
    for (size_t i = 0; key.type == ITEM_ENTRY && i < baseline->names.count; i++) {
        struct naming *naming = &baseline->names.items[i];
        naming->harmed |= naming->dir == key.object && naming->position == key.offset;
    }
}

static void harm_all_owners(struct baseline *baseline, const struct inventory *inventory,
                            const struct structure *data)
{
    for (size_t i = 0; i < inventory->structures[STRUCTURE_DATA].count; i++) {
        const struct structure *other = &inventory->structures[STRUCTURE_DATA].items[i];
        if (other->roots & ROOT_PRESENT && structures_overlap(inventory, data, other))
            baseline->files[other->ino].harm |= HARM_CONTENT;
    }
}

void baseline_harm(struct baseline *baseline, struct device *sound,
                   const struct inventory *inventory, const struct structure *structure)
{
    if (structure->kind == STRUCTURE_DATA)
        harm_all_owners(baseline, inventory, structure);
    if (structure->kind != STRUCTURE_LEAF || !(structure->roots & ROOT_PRESENT))
        return;
    struct node leaf = node_view(&inventory->super.geometry, test_malloc(structure->size));
    structure_read(sound, inventory, structure, leaf.header);
    for (unsigned slot = 0; slot < node_count(leaf); slot++)
        harm_item(baseline, node_key(leaf, slot));
    test_free(leaf.header);
}

void baseline_report(void *arg, const struct fsck_finding *finding)
{
    struct baseline *baseline = arg;
    if (finding->ino >= baseline->count || finding->snapshot_count)
        return;
    struct baseline_file *file = &baseline->files[finding->ino];
    file->reported |= finding->loses;
    if (finding->problem == FSCK_DATA_DAMAGED) {
        struct run *bytes = ARRAY_EXTEND(&file->accused, 1);
        assert_non_null(bytes);
        *bytes = (struct run){finding->start, finding->end - finding->start};
    }
}

static bool is_accused(const struct baseline_file *file, struct run bytes)
{
    for (size_t i = 0; i < file->accused.count; i++)
        if (file->accused.items[i].start < run_end(bytes) &&
            bytes.start < run_end(file->accused.items[i]))
            return true;
    return false;
}

static void assert_units_honest(const struct baseline_file *file, struct buddyfs *fs,
                                bool tree_whole)
{
    for (uint64_t at = 0; at < file->stat.size; at += SUM_UNIT) {
        uint8_t bytes[SUM_UNIT];
        ssize_t got = buddyfs_read(fs, file->stat.ino, at, bytes, sizeof bytes);
        if (got >= 0)
            assert_memory_equal(bytes, file->content + at, (size_t)got);
        if (tree_whole)
            assert_int_equal(got < 0, is_accused(file, (struct run){at, SUM_UNIT}));
    }
}

static void assert_file_honest(const struct baseline_file *file, struct buddyfs *fs,
                               bool tree_whole)
{
    struct buddyfs_stat stat;
    uint64_t xattrs;
    int rc = buddyfs_stat(fs, file->stat.ino, &stat);
    if (rc < 0) {
        assert_true(rc == -EIO && !tree_whole);
        return;
    }
    assert_true(stat.size == file->stat.size && stat.mode == file->stat.mode);
    assert_true(digest_xattrs(fs, stat.ino, &xattrs) < 0 ? !tree_whole : xattrs == file->xattrs);
    if (!has_content(&stat))
        return;
    uint8_t *content = read_all(fs, &stat);
    if (content)
        assert_ok(memcmp(content, file->content, stat.size));
    if (S_ISREG(stat.mode) && (!content || file->accused.count))
        assert_units_honest(file, fs, tree_whole);
    else if (tree_whole)
        assert_int_equal(!content, file->accused.count > 0);
    free(content);
}

void baseline_assert_honest(const struct baseline *baseline, struct buddyfs *fs, bool tree_whole)
{
    for (uint64_t ino = BUDDYFS_ROOT; ino < baseline->count; ino++)
        if (baseline->files[ino].stat.ino)
            assert_file_honest(&baseline->files[ino], fs, tree_whole);
}

static bool may_vanish(const struct baseline_file *file)
{
    return (file->harm & HARM_INODE) || (S_ISLNK(file->stat.mode) && (file->harm & HARM_CONTENT));
}

/* What is left of harmed content is in its place, and the rest is zeros. */
static void assert_content_kept(const struct baseline_file *file, struct buddyfs *fs,
                                const struct buddyfs_stat *stat)
{
    uint8_t *content = read_all(fs, stat);
    assert_non_null(content);
    if (stat->size != file->stat.size || memcmp(content, file->content, stat->size) != 0) {
        assert_true((file->harm & (HARM_INODE | HARM_CONTENT)) && file->reported);
        for (uint64_t at = 0; at < stat->size; at++)
            if (content[at] && (at >= file->stat.size || content[at] != file->content[at]))
                fail_msg("inode %ju has a wrong byte at %ju", (uintmax_t)stat->ino, (uintmax_t)at);
    }
    free(content);
}

static void assert_file_kept(const struct baseline_file *file, struct buddyfs *fs, uint64_t ino)
{
    struct buddyfs_stat stat;
    uint64_t xattrs;
    if (buddyfs_stat(fs, ino, &stat) < 0) {
        if (file->stat.ino && !may_vanish(file))
            fail_msg("inode %ju is gone", (uintmax_t)ino);
        return;
    }
    if (!file->stat.ino)
        fail_msg("inode %ju is back from the dead", (uintmax_t)ino);
    if (!(file->harm & HARM_INODE))
        assert_true(
            stat.mode == file->stat.mode && stat.uid == file->stat.uid &&
            (S_ISDIR(stat.mode) || (stat.size == file->stat.size &&
                                    stat.mtime.nanoseconds == file->stat.mtime.nanoseconds)));
    assert_ok(digest_xattrs(fs, ino, &xattrs));
    assert_true(xattrs == file->xattrs || (file->harm & HARM_XATTRS));
    if (file->content && has_content(&stat))
        assert_content_kept(file, fs, &stat);
}

void baseline_assert_kept(const struct baseline *baseline, struct device *device)
{
    struct buddyfs *fs = sample_open(device, false);
    uint64_t names = 0, found = 0;
    struct buddyfs_stat stat;
    for (uint64_t ino = BUDDYFS_ROOT; ino < baseline->count; ino++) {
        assert_file_kept(&baseline->files[ino], fs, ino);
        if (buddyfs_stat(fs, ino, &stat) == 0 && S_ISDIR(stat.mode))
            names += stat.size;
    }
    for (size_t i = 0; i < baseline->names.count; i++) {
        const struct naming *naming = &baseline->names.items[i];
        bool there = buddyfs_lookup(fs, naming->dir, naming->entry.name, &stat) == 0;
        if (there ? stat.ino != naming->entry.ino
                  : !naming->harmed && !may_vanish(&baseline->files[naming->entry.ino]))
            fail_msg("the name %s is lost", naming->entry.name);
        found += there;
    }
    assert_int_equal(names, found + (buddyfs_lookup(fs, BUDDYFS_ROOT, "lost+found", NULL) == 0));
    assert_ok(buddyfs_close(fs));
}
