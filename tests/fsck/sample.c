#include "sample.h"

#include "format/format.h"
#include "fs/extents/dictionaries.h"
#include "fs/extents/store.h"
#include "fs/whole/snapshot.h"
#include "texts.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#define LINE 256
#define FILE_MODE (S_IFREG | 0644)
#define DIR_MODE (S_IFDIR | 0755)

struct buddyfs *sample_open(struct device *device, bool writable)
{
    struct buddyfs *fs;
    assert_ok(volume_open(device, &(struct buddyfs_options){writable}, &fs, NULL));
    return fs;
}

uint64_t sample_find(struct buddyfs *fs, const char *path)
{
    struct buddyfs_stat stat;
    assert_ok(buddyfs_resolve(fs, path, false, &stat));
    return stat.ino;
}

void sample_write(struct buddyfs *fs, uint64_t ino, uint64_t offset, size_t size)
{
    char *text = test_malloc(size + LINE + 1);
    for (size_t at = 0; at < size; at += LINE)
        (void)snprintf(text + at, LINE + 1, "%-8" PRIu64 "%-*" PRIu64 "\n", ino, LINE - 9,
                       offset + at);
    assert_int_equal(buddyfs_write(fs, ino, offset, text, size), size);
    test_free(text);
}

static uint64_t add_file(struct buddyfs *fs, uint64_t dir, const char *name, size_t size)
{
    uint64_t ino = fixture_create(fs, dir, name, FILE_MODE);
    sample_write(fs, ino, 0, size);
    return ino;
}

void sample_add_dictionary(struct buddyfs *fs)
{
    char text[TEXT_SIZE], packed[TEXT_SIZE];
    struct dictionary *dictionary = texts_train();
    struct compressor *compressor;
    struct inode inode;
    dictionary->number = 1;
    for (unsigned part = 0; part < dictionary_parts(dictionary->size); part++)
        assert_ok(dictionaries_write_part(&fs->tree, dictionary->number, dictionary, part));
    assert_ok(compressor_create(codec_default(COMPRESSION_ZSTD), SUM_UNIT, &compressor));
    text_make(0, text);
    struct piece piece = {0, text, TEXT_SIZE,
                          chunk_compress(compressor, dictionary, text, TEXT_SIZE, true, packed)};
    assert_ok(inode_load(fs, fixture_create(fs, BUDDYFS_ROOT, "zstd", FILE_MODE), &inode));
    inode.size = TEXT_SIZE;
    assert_ok(store_piece(fs, &inode, &piece));
    assert_ok(inode_save(fs, &inode));
    compressor_destroy(compressor);
    dictionary_destroy(dictionary);
}

static void add_special_files(struct buddyfs *fs)
{
    char far[3001];
    memset(far, 'x', sizeof far - 1);
    far[sizeof far - 1] = '\0';
    const struct {
        const char *name;
        struct buddyfs_new what;
    } files[] = {
        {"link", {S_IFLNK, .target = "inline"}},
        {"long-link", {S_IFLNK, .target = far}},
        {"fifo", {S_IFIFO | 0600, .uid = 1000, .gid = 100}},
        {"socket", {S_IFSOCK | 0755}},
        {"tty", {S_IFCHR | 0620, .major = 4, .minor = 1}},
        {"drive", {S_IFBLK | 0660, .major = 259, .minor = 70000}},
        {"caf\xe9 \n", {S_IFREG | S_ISUID | 0755, .uid = 4000000000}},
    };
    for (size_t i = 0; i < sizeof files / sizeof *files; i++)
        assert_ok(buddyfs_make(fs, BUDDYFS_ROOT, files[i].name, &files[i].what, NULL));
}

static void add_attributes(struct buddyfs *fs, uint64_t ino)
{
    /* user::rw- user:1000:r-- group::r-- mask::r-- other::--- */
    static const char acl[] = "\2\0\0\0\1\0\6\0\377\377\377\377\2\0\4\0\350\3\0\0"
                              "\4\0\4\0\377\377\377\377\20\0\4\0\377\377\377\377"
                              "\40\0\0\0\377\377\377\377";
    char large[5000];
    memset(large, 'v', sizeof large);
    assert_ok(buddyfs_xattr_set(fs, ino, "user.small", "value", 5, 0));
    assert_ok(buddyfs_xattr_set(fs, ino, "user.empty", "", 0, 0));
    assert_ok(buddyfs_xattr_set(fs, ino, "user.large", large, sizeof large, 0));
    assert_ok(buddyfs_xattr_set(fs, ino, "system.posix_acl_access", acl, sizeof acl - 1, 0));
}

static void add_content(struct buddyfs *fs)
{
    uint64_t outer = fixture_create(fs, BUDDYFS_ROOT, "outer", DIR_MODE);
    uint64_t inner = fixture_create(fs, outer, "inner", DIR_MODE);
    uint64_t small = add_file(fs, BUDDYFS_ROOT, "inline", 100);
    assert_ok(buddyfs_link(fs, small, outer, "second-name", NULL));
    add_file(fs, inner, "deep", 5000);
    add_file(fs, BUDDYFS_ROOT, "mapped", 20000);
    add_attributes(fs, add_file(fs, BUDDYFS_ROOT, "attributes", 10));
    uint64_t sparse = add_file(fs, BUDDYFS_ROOT, "sparse", 4096);
    sample_write(fs, sparse, WINDOW - 4096, 8192);
    fixture_truncate(fs, sparse, WINDOW + 100000);
    uint64_t ahead = fixture_create(fs, BUDDYFS_ROOT, "preallocated", FILE_MODE);
    assert_ok(buddyfs_allocate(fs, ahead, BUDDYFS_KEEP_SIZE, 0, 2 * WINDOW));
    sample_write(fs, ahead, 0, 6000);
}

/* Every third file goes again, in commits of their own, and leaves stale nodes and free blocks. */
static void add_many(struct buddyfs *fs, unsigned files)
{
    uint64_t dir = fixture_create(fs, BUDDYFS_ROOT, "many", DIR_MODE);
    char name[32];
    for (unsigned i = 0; i < files; i++) {
        (void)snprintf(name, sizeof name, "file-%u", i);
        add_file(fs, dir, name, i % 8 == 3 ? 3000 : 1900);
    }
    for (unsigned i = 0; i < files; i += 3) {
        if (i % (files / 4 * 3 + 3) == 0)
            assert_ok(buddyfs_commit(fs));
        (void)snprintf(name, sizeof name, "file-%u", i);
        assert_ok(buddyfs_unlink(fs, dir, name));
    }
}

static void crash(struct buddyfs *fs)
{
    assert_ok(buddyfs_hold(fs, add_file(fs, BUDDYFS_ROOT, "held", 5000)));
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "held"));
    assert_ok(buddyfs_commit(fs));
    assert_int_equal(buddyfs_write(fs, sample_find(fs, "preallocated"), 10, "newer", 5), 5);
    volume_abandon(fs);
}

void sample_fill(struct fixture *fixture, struct sample sample)
{
    add_special_files(fixture->fs);
    add_content(fixture->fs);
    add_many(fixture->fs, sample.files);
    fixture->options.zlib_level = 6;
    fixture_reopen(fixture);
    add_file(fixture->fs, BUDDYFS_ROOT, "compressed-inline", 8000);
    add_file(fixture->fs, BUDDYFS_ROOT, "compressed", 140000);
    if (sample.crashed)
        crash(fixture->fs);
    else
        assert_ok(buddyfs_close(fixture->fs));
    fixture->fs = NULL;
}

static void delete_some(struct buddyfs *fs, unsigned from, unsigned to)
{
    uint64_t dir = sample_find(fs, "many");
    char name[32];
    for (unsigned i = from; i < to; i++) {
        (void)snprintf(name, sizeof name, "file-%u", i);
        int rc = buddyfs_unlink(fs, dir, name);
        assert_true(rc == 0 || rc == -ENOENT);
    }
}

void sample_add_snapshots(struct device *device)
{
    struct buddyfs *fs = sample_open(device, true);
    assert_ok(snapshot_make(fs, "first", NULL, NULL));
    fixture_write(fs, sample_find(fs, "mapped"), 1, 5000, 6000);
    fixture_write(fs, sample_find(fs, "preallocated"), 2, 100000, 100);
    add_file(fs, BUDDYFS_ROOT, "later", 30000);
    assert_ok(snapshot_make(fs, "second", NULL, NULL));
    delete_some(fs, 4, 20);
    assert_ok(buddyfs_unlink(fs, BUDDYFS_ROOT, "compressed"));
    fixture_truncate(fs, sample_find(fs, "later"), 9000);
    assert_ok(snapshot_make(fs, "third", NULL, NULL));
    delete_some(fs, 25, 200);
    assert_ok(buddyfs_commit(fs));
    fixture_write(fs, sample_find(fs, "inline"), 3, 0, 50);
    assert_ok(buddyfs_close(fs));
}

struct device *sample_make(struct sample sample)
{
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    struct buddyfs_format format = {sample.size, sample.block_size, .fit = sample.fit,
                                    .pieces = sample.pieces, .label = "sample"};
    if (sample.scheme) {
        assert_ok(buddy_scheme_parse(&scheme, sample.scheme, NULL, 0));
        format.scheme = &scheme;
    }
    if (sample.policy) {
        assert_ok(buddy_policy_parse(&policy, sample.policy, NULL, 0));
        format.policy = &policy;
    }
    struct fixture fixture =
        fixture_make(format, &(struct volume_tuning){sample.group_blocks, .reproducible = true});
    sample_fill(&fixture, sample);
    return fixture.device;
}
