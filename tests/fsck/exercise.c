#include "exercise.h"

#include "base/arith.h"
#include "base/random.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#define DEPTH_MAX 64
#define READ_MAX (128 * KIB) /* of each extent */

struct exercise {
    struct buddyfs *fs;
    void (*visit)(struct exercise *exercise, uint64_t dir, const char *name,
                  const struct buddyfs_stat *stat);
    struct random random;
    unsigned failures;
};

static bool succeeds(struct exercise *exercise, ssize_t rc)
{
    exercise->failures += rc < 0 && rc != -ENOSPC && rc != -EFBIG;
    return rc >= 0;
}

/* Visits a directory's content before the directory, and nothing that is made meanwhile. */
static void walk(struct exercise *exercise, uint64_t dir, unsigned depth)
{
    struct buddyfs_stat stat;
    struct buddyfs_entry entry;
    uint64_t position = BUDDYFS_FIRST_ENTRY;
    if (depth == DEPTH_MAX || !succeeds(exercise, buddyfs_stat(exercise->fs, dir, &stat)))
        return;
    for (uint64_t left = stat.size; left; left--) {
        uint64_t before = position;
        int rc = buddyfs_readdir(exercise->fs, dir, &position, &entry);
        if (!succeeds(exercise, rc) && position > before)
            continue;
        if (rc <= 0)
            return;
        if (!succeeds(exercise, buddyfs_lookup(exercise->fs, dir, entry.name, &stat)))
            continue;
        /* With names that are there twice, a walk would take exponential time. */
        if (S_ISDIR(stat.mode) && stat.ino == entry.ino)
            walk(exercise, stat.ino, depth + 1);
        exercise->visit(exercise, dir, entry.name, &stat);
    }
}

static void read_attributes(struct exercise *exercise, uint64_t ino)
{
    static char names[BUDDYFS_XATTR_MAX], value[BUDDYFS_XATTR_MAX];
    ssize_t size = buddyfs_xattr_list(exercise->fs, ino, names, sizeof names);
    succeeds(exercise, size);
    for (const char *name = names; name - names < size; name += strlen(name) + 1)
        succeeds(exercise, buddyfs_xattr_get(exercise->fs, ino, name, value, sizeof value));
}

static void read_file(struct exercise *exercise, uint64_t dir, const char *name,
                      const struct buddyfs_stat *stat)
{
    static char bytes[READ_MAX];
    struct buddyfs *fs = exercise->fs;
    struct buddyfs_extent extent;
    (void)dir, (void)name;
    read_attributes(exercise, stat->ino);
    if (S_ISLNK(stat->mode))
        succeeds(exercise, buddyfs_readlink(fs, stat->ino, bytes, sizeof bytes));
    if (!S_ISREG(stat->mode))
        return;
    int rc;
    for (uint64_t at = 0; (rc = buddyfs_extent(fs, stat->ino, at, &extent)) > 0;) {
        succeeds(exercise, buddyfs_read(fs, stat->ino, extent.logical, bytes,
                                        min64(extent.length + 1, sizeof bytes)));
        at = max64(at + 1, extent.logical + extent.length);
    }
    succeeds(exercise, rc);
    uint64_t hole = 0;
    if (stat->size)
        succeeds(exercise, buddyfs_seek(fs, stat->ino, true, &hole));
}

unsigned exercise_read(struct buddyfs *fs)
{
    struct exercise exercise = {fs, read_file};
    walk(&exercise, BUDDYFS_ROOT, 0);
    return exercise.failures;
}

static ssize_t change_content(struct exercise *exercise, const struct buddyfs_stat *stat)
{
    static const char bytes[9000] = "changed";
    struct random *random = &exercise->random;
    uint64_t offset = random_below(random, min64(stat->size, MIB) + 5000);
    uint64_t length = random_between(random, 1, sizeof bytes);
    switch (random_below(random, 5)) {
    case 0:
        return buddyfs_set(exercise->fs, stat->ino, BUDDYFS_SET_SIZE,
                           &(struct buddyfs_stat){.size = offset});
    case 1:
        return buddyfs_allocate(exercise->fs, stat->ino, BUDDYFS_PUNCH_HOLE | BUDDYFS_KEEP_SIZE,
                                offset, length);
    case 2:
        return buddyfs_allocate(exercise->fs, stat->ino,
                                random_below(random, 2) ? BUDDYFS_KEEP_SIZE : BUDDYFS_ZERO_RANGE,
                                offset, length);
    default:
        return buddyfs_write(exercise->fs, stat->ino, offset, bytes, length);
    }
}

static void change_file(struct exercise *exercise, uint64_t dir, const char *name,
                        const struct buddyfs_stat *stat)
{
    struct buddyfs *fs = exercise->fs;
    uint64_t choice = random_below(&exercise->random, 8);
    if (S_ISREG(stat->mode))
        succeeds(exercise, change_content(exercise, stat));
    int rc = 0;
    if (S_ISDIR(stat->mode))
        rc = buddyfs_make(fs, stat->ino, "made", &(struct buddyfs_new){S_IFDIR | 0755}, NULL);
    else if (choice == 0)
        rc = buddyfs_rename(fs, dir, name, dir, "renamed", BUDDYFS_RENAME_NOREPLACE);
    else if (choice == 1)
        rc = buddyfs_link(fs, stat->ino, dir, "linked", NULL);
    else if (choice == 2)
        rc = buddyfs_xattr_set(fs, stat->ino, "user.large", "now small", 9, 0);
    else if (choice == 3)
        rc = buddyfs_set(fs, stat->ino, BUDDYFS_SET_MODE, &(struct buddyfs_stat){.mode = 0600});
    succeeds(exercise, rc == -EEXIST ? 0 : rc);
}

unsigned exercise_write(struct buddyfs *fs, uint64_t seed)
{
    struct exercise exercise = {fs, change_file, {seed}};
    walk(&exercise, BUDDYFS_ROOT, 0);
    succeeds(&exercise, buddyfs_commit(fs));
    return exercise.failures;
}

static void delete_file(struct exercise *exercise, uint64_t dir, const char *name,
                        const struct buddyfs_stat *stat)
{
    int rc = (S_ISDIR(stat->mode) ? buddyfs_rmdir : buddyfs_unlink)(exercise->fs, dir, name);
    exercise->failures += rc < 0;
}

unsigned exercise_empty(struct buddyfs *fs)
{
    struct exercise exercise = {fs, delete_file};
    walk(&exercise, BUDDYFS_ROOT, 0);
    return exercise.failures;
}
