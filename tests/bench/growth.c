/*
 * bench-growth IMAGE KIND COUNT: does COUNT operations of each step of a kind on an empty volume,
 * and prints the CPU seconds of each step. It uses only the public library, so it can measure any
 * release. Without arguments it lists the kinds.
 */
#include <buddyfs/buddyfs.h>

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>

#define BLOCK ((uint64_t)4096)
#define LARGE (256 * BLOCK) /* a file of this size is overwritten in place */
#define STEPS_MAX 8

struct bench {
    struct buddyfs *fs;
    uint64_t count;
    uint64_t dir, file; /* "top", and "file" in it */
    uint64_t *inodes;   /* `count` of them, as a step has made them */
    uint64_t position;
    char bytes[2 * BLOCK];
};

typedef ssize_t operation(struct bench *bench, uint64_t index);

struct name {
    char text[32];
};

static struct name name_of(const char *prefix, uint64_t index)
{
    struct name name;
    snprintf(name.text, sizeof name.text, "%s%llu", prefix, (unsigned long long)index);
    return name;
}

/* Each index once, in no order. */
static uint64_t shuffled(const struct bench *bench, uint64_t index)
{
    return index * 2654435761 % bench->count;
}

static int make(struct bench *bench, uint64_t dir, const char *name, uint32_t mode, uint64_t *ino)
{
    struct buddyfs_stat stat = {0};
    int rc = buddyfs_make(bench->fs, dir, name, &(struct buddyfs_new){mode | 0755}, &stat);
    *ino = stat.ino;
    return rc;
}

static int set_size(struct bench *bench, uint64_t ino, uint64_t size)
{
    return buddyfs_set(bench->fs, ino, BUDDYFS_SET_SIZE, &(struct buddyfs_stat){.size = size});
}

/* Names */

static ssize_t create(struct bench *bench, uint64_t index)
{
    return make(bench, bench->dir, name_of("f", index).text, S_IFREG, &bench->inodes[index]);
}

static ssize_t make_directory(struct bench *bench, uint64_t index)
{
    return make(bench, bench->dir, name_of("f", index).text, S_IFDIR, &bench->inodes[index]);
}

static ssize_t descend(struct bench *bench, uint64_t index)
{
    uint64_t parent = index ? bench->inodes[index - 1] : bench->dir;
    return make(bench, parent, "d", S_IFDIR, &bench->inodes[index]);
}

static ssize_t look_up(struct bench *bench, uint64_t index)
{
    return buddyfs_lookup(bench->fs, bench->dir, name_of("f", shuffled(bench, index)).text, NULL);
}

static ssize_t list(struct bench *bench, uint64_t index)
{
    struct buddyfs_entry entry;
    bench->position = index ? bench->position : 0;
    return buddyfs_readdir(bench->fs, bench->dir, &bench->position, &entry);
}

static ssize_t rename_within(struct bench *bench, uint64_t index)
{
    index = shuffled(bench, index);
    return buddyfs_rename(bench->fs, bench->dir, name_of("f", index).text, bench->dir,
                          name_of("g", index).text, 0);
}

static ssize_t move_into_one(struct bench *bench, uint64_t index)
{
    return index ? buddyfs_rename(bench->fs, bench->dir, name_of("f", index).text, bench->inodes[0],
                                  name_of("f", index).text, 0)
                 : 0;
}

static ssize_t link_again(struct bench *bench, uint64_t index)
{
    return buddyfs_link(bench->fs, bench->file, bench->dir, name_of("f", index).text, NULL);
}

static ssize_t unlink_renamed(struct bench *bench, uint64_t index)
{
    return buddyfs_unlink(bench->fs, bench->dir, name_of("g", index).text);
}

static ssize_t unlink_held(struct bench *bench, uint64_t index)
{
    int rc = buddyfs_hold(bench->fs, bench->inodes[index]);
    return rc < 0 ? rc : buddyfs_unlink(bench->fs, bench->dir, name_of("f", index).text);
}

static ssize_t release(struct bench *bench, uint64_t index)
{
    return buddyfs_release(bench->fs, bench->inodes[shuffled(bench, index)], 1);
}

/* One call, for all the levels. */
static ssize_t resolve(struct bench *bench, uint64_t index)
{
    char *path = index ? NULL : malloc(sizeof "top" + 2 * bench->count);
    if (!path)
        return index ? 0 : -ENOMEM;
    for (char *end = stpcpy(path, "top"); index < bench->count; index++)
        end = stpcpy(end, "/d");
    int rc = buddyfs_resolve(bench->fs, path, true, NULL);
    free(path);
    return rc;
}

/* Attributes */

static ssize_t set_attribute(struct bench *bench, uint64_t index)
{
    return buddyfs_xattr_set(bench->fs, bench->file, name_of("user.", index).text, "value", 5, 0);
}

static ssize_t get_attribute(struct bench *bench, uint64_t index)
{
    return buddyfs_xattr_get(bench->fs, bench->file, name_of("user.", shuffled(bench, index)).text,
                             bench->bytes, sizeof bench->bytes);
}

static ssize_t list_attributes(struct bench *bench, uint64_t index)
{
    return index ? 0 : buddyfs_xattr_list(bench->fs, bench->file, NULL, 0);
}

static ssize_t remove_attribute(struct bench *bench, uint64_t index)
{
    return index % 2 ? buddyfs_xattr_remove(bench->fs, bench->file, name_of("user.", index).text)
                     : 0;
}

/* One file */

static ssize_t write_block(struct bench *bench, uint64_t ino, uint64_t block)
{
    return buddyfs_write(bench->fs, ino, block * BLOCK, bench->bytes, BLOCK);
}

static ssize_t append(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->file, index);
}

static ssize_t write_apart(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->file, 2 * index);
}

static ssize_t write_backwards(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->file, bench->count - 1 - index);
}

static ssize_t write_anywhere(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->file, shuffled(bench, index));
}

static ssize_t write_sector(struct bench *bench, uint64_t index)
{
    return buddyfs_write(bench->fs, bench->file, 16 * BLOCK * shuffled(bench, index) + 512,
                         bench->bytes, 512);
}

static ssize_t read_anywhere(struct bench *bench, uint64_t index)
{
    return buddyfs_read(bench->fs, bench->file, 2 * BLOCK * shuffled(bench, index), bench->bytes,
                        BLOCK);
}

static ssize_t seek_hole(struct bench *bench, uint64_t index)
{
    uint64_t offset = 2 * BLOCK * shuffled(bench, index);
    return buddyfs_seek(bench->fs, bench->file, true, &offset);
}

static ssize_t map_extent(struct bench *bench, uint64_t index)
{
    struct buddyfs_extent extent;
    return buddyfs_extent(bench->fs, bench->file, 2 * BLOCK * index, &extent);
}

static ssize_t punch(struct bench *bench, uint64_t index)
{
    return buddyfs_allocate(bench->fs, bench->file, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE,
                            shuffled(bench, index) / 2 * 2 * BLOCK, BLOCK);
}

static ssize_t allocate_apart(struct bench *bench, uint64_t index)
{
    return buddyfs_allocate(bench->fs, bench->file, 0, 2 * BLOCK * index, BLOCK);
}

static ssize_t shorten(struct bench *bench, uint64_t index)
{
    return set_size(bench, bench->file, (bench->count - 1 - index) * BLOCK);
}

/* Many files */

static ssize_t fill_each(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->inodes[index], 0);
}

static ssize_t fill_each_anew(struct bench *bench, uint64_t index)
{
    memcpy(bench->bytes + BLOCK / 2, &index, sizeof index);
    return fill_each(bench, index);
}

static ssize_t append_to_each(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->inodes[shuffled(bench, index)], 1);
}

static ssize_t write_behind_hole(struct bench *bench, uint64_t index)
{
    return write_block(bench, bench->inodes[index], 2);
}

static ssize_t allocate_each(struct bench *bench, uint64_t index)
{
    return buddyfs_allocate(bench->fs, bench->inodes[index], 0, 0, 4 * BLOCK);
}

static ssize_t enlarge_each(struct bench *bench, uint64_t index)
{
    return set_size(bench, bench->inodes[index], LARGE);
}

static ssize_t commit_a_change(struct bench *bench, uint64_t index)
{
    int rc = index % 100 ? 0 : set_size(bench, bench->file, index);
    return rc < 0 || index % 100 ? rc : buddyfs_commit(bench->fs);
}

static ssize_t share_with_each(struct bench *bench, uint64_t index)
{
    ssize_t rc = index ? 0 : buddyfs_write(bench->fs, bench->file, 0, bench->bytes, 2 * BLOCK);
    return rc < 0 ? rc
                  : buddyfs_copy(bench->fs, bench->file, 0, bench->inodes[index], 0, 2 * BLOCK);
}

static ssize_t share_a_block(struct bench *bench, uint64_t index)
{
    return buddyfs_copy(bench->fs, bench->file, shuffled(bench, index) * BLOCK,
                        bench->inodes[index], 0, BLOCK);
}

static ssize_t unlink_each(struct bench *bench, uint64_t index)
{
    return buddyfs_unlink(bench->fs, bench->dir, name_of("f", shuffled(bench, index)).text);
}

/* A step without a title only prepares. The last one leaves the volume for the commands. */
static const struct kind {
    const char *name;
    struct step {
        operation *run;
        const char *title;
    } steps[STEPS_MAX];
} kinds[] = {
    {"names",
     {{create, "create"},
      {look_up, "look up"},
      {list, "list"},
      {rename_within, "rename"},
      {unlink_renamed, "unlink"}}},
    {"directories", {{make_directory, "make"}, {move_into_one, "move"}}},
    {"depth", {{descend, "make a level"}, {resolve, "resolve a level"}}},
    {"links", {{link_again, "link"}, {rename_within, "rename"}}},
    {"attributes",
     {{set_attribute, "set"},
      {get_attribute, "get"},
      {list_attributes, "list"},
      {remove_attribute, "remove half"}}},
    {"orphans",
     {{create},
      {fill_each},
      {unlink_held, "unlink"},
      {commit_a_change, "a commit for each 100"},
      {release, "release"}}},
    {"extents",
     {{write_apart, "write"}, {read_anywhere, "read"}, {seek_hole, "seek"}, {map_extent, "map"}}},
    {"sectors", {{write_sector, "write anywhere"}}},
    {"holes",
     {{append, "append"}, {punch, "punch"}, {write_anywhere, "fill"}, {shorten, "truncate"}}},
    {"backwards", {{write_backwards, "write"}}},
    {"any order", {{write_anywhere, "write"}}},
    {"allocated ranges", {{allocate_apart, "allocate"}, {write_anywhere, "write"}}},
    {"files", {{create}, {fill_each_anew, "write"}, {append_to_each, "append"}}},
    {"equal files", {{create}, {fill_each}}},
    {"leading holes", {{create}, {write_behind_hole, "write"}, {fill_each, "fill"}}},
    {"allocated files", {{create}, {allocate_each, "allocate"}, {append_to_each, "write"}}},
    {"pending files",
     {{create},
      {fill_each},
      {enlarge_each},
      {fill_each_anew, "overwrite"},
      {commit_a_change, "a commit for each 100"},
      {unlink_each, "unlink"}}},
    {"one shared block", {{create}, {share_with_each, "copy"}, {fill_each_anew, "overwrite"}}},
    {"shared blocks", {{create}, {append}, {share_a_block, "copy"}, {unlink_each, "unlink"}}},
};

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now); /* the process's is coarse under a CPU limit */
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int run_step(struct bench *bench, const struct step *step)
{
    double began = cpu_seconds();
    ssize_t rc = 0;
    for (uint64_t index = 0; rc >= 0 && index < bench->count; index++)
        rc = step->run(bench, index);
    if (rc < 0 || (rc = buddyfs_commit(bench->fs)) < 0)
        return (int)rc;
    if (step->title)
        printf("%.6f %s\n", cpu_seconds() - began, step->title);
    fflush(stdout);
    return 0;
}

static int run_kind(struct bench *bench, const char *image, const struct kind *kind)
{
    int rc = buddyfs_open(image, &(struct buddyfs_options){.writable = true}, &bench->fs, NULL);
    if (rc < 0)
        return rc;
    memset(bench->bytes, 'x', sizeof bench->bytes);
    if ((rc = make(bench, BUDDYFS_ROOT, "top", S_IFDIR, &bench->dir)) == 0)
        rc = make(bench, bench->dir, "file", S_IFREG, &bench->file);
    for (const struct step *step = kind->steps; rc == 0 && step->run; step++)
        rc = run_step(bench, step);
    int closed = buddyfs_close(bench->fs);
    return rc < 0 ? rc : closed;
}

int main(int argc, char **argv)
{
    static struct bench bench;
    const struct kind *chosen = NULL;
    for (size_t i = 0; i < sizeof kinds / sizeof *kinds; i++) {
        if (argc == 1)
            puts(kinds[i].name);
        if (argc == 4 && strcmp(argv[2], kinds[i].name) == 0)
            chosen = &kinds[i];
    }
    if (argc == 1)
        return 0;
    if (!chosen || !(bench.count = strtoull(argv[3], NULL, 10))) {
        fputs("usage: bench-growth [IMAGE KIND COUNT]\n", stderr);
        return 2;
    }
    bench.inodes = calloc(bench.count, sizeof *bench.inodes);
    int rc = bench.inodes ? run_kind(&bench, argv[1], chosen) : -ENOMEM;
    if (rc < 0)
        fprintf(stderr, "bench-growth: %s: %s\n", argv[2], strerror(-rc));
    free(bench.inodes);
    return rc < 0;
}
