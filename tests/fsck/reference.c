/*
 * The tool behind images/:
 *
 *     reference sound NAME IMAGE      makes a sound image; `reference sound` lists the names
 *     reference damaged CODE IMAGE    makes a damaged one
 *     reference problems              prints the table of problems, as the manual has it
 *     reference manifest IMAGE        lists all that an image holds
 */
#include "check/findings/problem.h"
#include "cli/output/output.h"
#include "corruption.h"
#include "format/checksum.h"
#include "fs/core/inode.h"
#include "powercut.h"

#include <inttypes.h>
#include <sys/stat.h>

#define SHRUNK_SIZE (3 * MIB)

/* Stops at the first image that has the new size, and as yet no allocator's state to go with it. */
static bool save_if_detached(void *image, struct device *left, size_t position)
{
    struct super super;
    (void)position;
    assert_ok(super_read_at(left, 0, &super, NULL));
    if (!super.detached || geometry_size(&super.geometry) != SHRUNK_SIZE)
        return true;
    raw_image_save(left, image);
    return false;
}

static void save_cut_while_shrinking(struct device *device, const char *image)
{
    struct device *recorder = powercut_record(device);
    struct buddyfs *fs = sample_open(recorder, true);
    assert_ok(buddyfs_resize(fs, SHRUNK_SIZE, NULL));
    assert_ok(buddyfs_close(fs));
    powercut_explore(recorder, (struct powercut_plan){.cuts = 1, .killed = true}, save_if_detached,
                     (void *)image);
    device_close(recorder);
}

/* A long truncation commits the new size and an orphan item first, and frees the rest in steps. */
static void save_cut_while_truncating(struct device *device, const char *image)
{
    struct buddyfs *fs = sample_open(device, true);
    struct inode file;
    assert_ok(inode_load(fs, sample_find(fs, "sparse"), &file));
    file.size = WINDOW;
    assert_ok(inode_save(fs, &file));
    assert_ok(tree_put(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_ORPHAN, file.ino}, NULL, 0));
    assert_ok(buddyfs_commit(fs));
    volume_abandon(fs);
    raw_image_save(device, image);
}

static void save_with_zstd_and_sharing(struct device *device, const char *image)
{
    struct buddyfs *fs = sample_open(device, true);
    struct buddyfs_dedup_result result;
    sample_add_dictionary(fs);
    assert_ok(buddyfs_dedup(fs, NULL, &result));
    uint64_t copy = fixture_create(fs, BUDDYFS_ROOT, "copy", S_IFREG | 0644);
    assert_true(buddyfs_copy(fs, sample_find(fs, "mapped"), 0, copy, 0, WINDOW) > 0);
    assert_ok(buddyfs_close(fs));
    raw_image_save(device, image);
}

/* The file "journaled" is in its records alone. */
static void save_with_journal(struct device *device, const char *image)
{
    struct buddyfs *fs;
    struct buddyfs_options options = {.writable = true, .flags = BUDDYFS_OPEN_JOURNAL};
    assert_ok(volume_open(device, &options, &fs, NULL));
    assert_ok(fixture_begin_journal(fs, 256 * KIB));
    uint64_t ino = fixture_create(fs, BUDDYFS_ROOT, "journaled", S_IFREG | 0644);
    for (unsigned i = 0; i < 3; i++) {
        fixture_write(fs, ino, 1, i * UINT64_C(3000), 3000);
        assert_ok(buddyfs_commit(fs));
    }
    assert_true(journal_is_active(fs->volume->journal));
    volume_abandon(fs);
    raw_image_save(device, image);
}

static void save_with_snapshots(struct device *device, const char *image)
{
    sample_add_snapshots(device);
    raw_image_save(device, image);
}

static const struct {
    const char *name;
    struct sample sample;
    void (*save)(struct device *device, const char *image); /* NULL to save it as it is */
} sound[] = {
    {"binary-4k", {4 * MIB, 4096, 0, "binary", "delay2", 12}},
    {"binary-4k-crashed", {4 * MIB, 4096, 64, "binary", "delay2", 12, true}},
    {"fibonacci-512", {4 * MIB, 512, 64, "fibonacci", "eager", 12}},
    {"f2-1k-deep", {8 * MIB, 1024, 1024, "f2", "watermark=0.25,0.5", 450}},
    {"weighted-64k", {16 * MIB, 65536, 0, "weighted", "delay2", 12}},
    {"variant-2k", {4 * MIB, 2048, 256, "variant", "delay2", 12}},
    {"tailored-8k", {4 * MIB, 8192, 0, "sizes=1,2,3,5,10,15,30", "eager", 12}},
    {"round-4k-detached",
     {4 * MIB, 4096, 64, "k=4", "delay2", 12, .fit = BUDDYFS_FIT_ROUND},
     save_cut_while_shrinking},
    {"pieces-16k-truncating",
     {4 * MIB, 16384, 0, "binary", "delay2", 12, .fit = BUDDYFS_FIT_PIECES, .pieces = 2},
     save_cut_while_truncating},
    {"zstd-shared", {4 * MIB, 1024, 0, "binary", "delay2", 12}, save_with_zstd_and_sharing},
    {"narrow-mark-4k", {4 * MIB, 4096, 0, "binary", "delay2", 12, true}},
    {"journal-1k", {4 * MIB, 1024, 0, "binary", "delay2", 12}, save_with_journal},
    {"snapshots-1k", {4 * MIB, 1024, 0, "binary", "delay2", 12}, save_with_snapshots},
};

static void print_xattrs(struct buddyfs *fs, uint64_t ino)
{
    static char names[BUDDYFS_XATTR_MAX], value[BUDDYFS_XATTR_MAX];
    ssize_t size = buddyfs_xattr_list(fs, ino, names, sizeof names);
    assert_true(size >= 0);
    for (const char *name = names; name - names < size; name += strlen(name) + 1) {
        ssize_t length = buddyfs_xattr_get(fs, ino, name, value, sizeof value);
        assert_true(length >= 0);
        printf("  xattr %s %zd %016" PRIx64 "\n", name, length,
               checksum64(value, (size_t)length, 0));
    }
}

static void print_content(struct buddyfs *fs, const struct buddyfs_stat *stat)
{
    char *bytes = test_malloc(stat->size + 1);
    assert_int_equal(S_ISLNK(stat->mode) ? buddyfs_readlink(fs, stat->ino, bytes, stat->size + 1)
                                         : buddyfs_read(fs, stat->ino, 0, bytes, stat->size),
                     stat->size);
    printf("  content %016" PRIx64 "\n", checksum64(bytes, stat->size, 0));
    test_free(bytes);
    struct buddyfs_extent extent = {0};
    while (buddyfs_extent(fs, stat->ino, extent.logical + extent.length, &extent) > 0)
        printf("  extent %" PRIu64 "+%" PRIu64 " at %" PRIu64 "%s%s%s\n", extent.logical,
               extent.length, extent.physical,
               extent.flags & BUDDYFS_EXTENT_INLINE ? " inline" : "",
               extent.flags & BUDDYFS_EXTENT_UNWRITTEN ? " unwritten" : "",
               extent.flags & BUDDYFS_EXTENT_COMPRESSED ? " compressed" : "");
}

static void print_file(struct buddyfs *fs, const char *path)
{
    struct buddyfs_stat stat;
    struct buddyfs_entry entry;
    assert_ok(buddyfs_resolve(fs, path, false, &stat));
    cli_put_name(stdout, path);
    printf(" inode=%" PRIu64 " mode=%o links=%u owner=%u:%u size=%" PRIu64
           " device=%u:%u mtime=%" PRId64 ".%09u\n",
           stat.ino, stat.mode, stat.nlink, stat.uid, stat.gid, stat.size, stat.major, stat.minor,
           stat.mtime.seconds, stat.mtime.nanoseconds);
    print_xattrs(fs, stat.ino);
    if (S_ISREG(stat.mode) || S_ISLNK(stat.mode))
        print_content(fs, &stat);
    for (uint64_t position = BUDDYFS_FIRST_ENTRY;
         S_ISDIR(stat.mode) && buddyfs_readdir(fs, stat.ino, &position, &entry) > 0;) {
        char *below;
        assert_true(asprintf(&below, "%s/%s", path[1] ? path : "", entry.name) > 0);
        print_file(fs, below);
        free(below);
    }
}

static int print_manifest(const char *image)
{
    struct buddyfs *fs;
    char scheme[256], policy[64];
    assert_ok(buddyfs_open(image, NULL, &fs, NULL));
    struct buddyfs_info info = fixture_info(fs);
    buddy_scheme_format(&info.scheme, scheme, sizeof scheme);
    buddy_policy_format(&info.policy, policy, sizeof policy);
    printf("volume label=%s block=%u blocks=%" PRIu64 " free=%" PRIu64 " groups=%" PRIu64
           " inodes=%" PRIu64 " scheme=%s coalesce=%s\n",
           info.label, info.block_size, info.blocks, info.free_blocks, info.groups, info.inodes,
           scheme, policy);
    print_file(fs, "/");
    return buddyfs_close(fs) < 0;
}

static int print_problems(void)
{
    for (const struct problem *problem = problem_table; problem < problem_table + FSCK_PROBLEMS;
         problem++)
        printf("| `%s` | %s | %s | %s |\n", problem->code, problem->message,
               remedy_text(problem->remedy), problem->loses ? "yes" : "no");
    return 0;
}

static int make_sound(const char *name, const char *image)
{
    for (size_t i = 0; i < sizeof sound / sizeof *sound; i++) {
        if (!name) {
            printf("%s\n", sound[i].name);
        } else if (strcmp(name, sound[i].name) == 0) {
            struct device *device = sample_make(sound[i].sample);
            (sound[i].save ? sound[i].save : raw_image_save)(device, image);
            device_close(device);
            return 0;
        }
    }
    return name ? cli_error(name, "no such sound image") : 0;
}

static int make_damaged(const char *code, const char *image)
{
    for (enum fsck_problem problem = 0; problem < FSCK_PROBLEMS; problem++) {
        if (strcmp(code, problem_table[problem].code) == 0) {
            struct device *device = sample_make(CORRUPTION_SAMPLE);
            corruption_inject(device, problem);
            raw_image_save(device, image);
            device_close(device);
            return 0;
        }
    }
    return cli_error(code, "no such problem code");
}

int main(int argc, char **argv)
{
    const char *command = argc > 1 ? argv[1] : "";
    if (strcmp(command, "sound") == 0 && (argc == 2 || argc == 4))
        return make_sound(argv[2], argv[argc - 1]);
    if (strcmp(command, "damaged") == 0 && argc == 4)
        return make_damaged(argv[2], argv[3]);
    if (strcmp(command, "problems") == 0 && argc == 2)
        return print_problems();
    if (strcmp(command, "manifest") == 0 && argc == 3)
        return print_manifest(argv[2]);
    return cli_error(NULL, "see the head of tests/fsck/reference.c for its use");
}
