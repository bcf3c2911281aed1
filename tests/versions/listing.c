#include "listing.h"

#include "base/bytes.h"
#include "fixture.h"
#include "format/checksum.h"
#include "fs/versions/contrast.h"

static uint64_t hash_content(struct buddyfs *fs, const struct buddyfs_stat *stat)
{
    char piece[4096];
    uint64_t hash = S_ISDIR(stat->mode) ? 0 : stat->size + stat->major * 31ULL + stat->minor;
    if (S_ISLNK(stat->mode)) {
        assert_int_equal(buddyfs_readlink(fs, stat->ino, piece, sizeof piece), stat->size);
        return checksum64(piece, stat->size, 0);
    }
    for (uint64_t at = 0; S_ISREG(stat->mode) && buddyfs_seek(fs, stat->ino, false, &at) == 0;
         at += sizeof piece) {
        at = align_down(at, sizeof piece);
        size_t size = min64(sizeof piece, stat->size - at);
        assert_int_equal(buddyfs_read(fs, stat->ino, at, piece, size), size);
        if (!bytes_are_zero(piece, size))
            hash = checksum64(piece, size, hash ^ at);
    }
    return hash;
}

static uint64_t hash_xattrs(struct buddyfs *fs, uint64_t ino)
{
    static char names[BUDDYFS_XATTR_MAX], value[BUDDYFS_XATTR_MAX];
    uint64_t hash = 0;
    ssize_t length = buddyfs_xattr_list(fs, ino, names, sizeof names);
    assert_true(length >= 0);
    for (const char *name = names; name < names + length; name += strlen(name) + 1) {
        ssize_t size = buddyfs_xattr_get(fs, ino, name, value, sizeof value);
        assert_true(size >= 0);
        hash += checksum64(value, (size_t)size, checksum64(name, strlen(name), 0));
    }
    return hash;
}

static void add(struct buddyfs *fs, listing *files, const struct listed *dir,
                const struct buddyfs_entry *entry)
{
    struct listed file = {.dir = dir->stat.ino, .stat = fixture_stat(fs, entry->ino)};
    assert_true(asprintf(&file.path, "%s/%s", dir->path[1] ? dir->path : "", entry->name) > 0);
    file.content = hash_content(fs, &file.stat);
    file.xattrs = hash_xattrs(fs, entry->ino);
    assert_ok(ARRAY_ADD(files, file));
}

static int by_path(const void *left, const void *right)
{
    return strcmp(((const struct listed *)left)->path, ((const struct listed *)right)->path);
}

listing listing_read(struct buddyfs *fs)
{
    listing files = {0};
    add(fs, &files, &(struct listed){(char[]){"/"}}, &(struct buddyfs_entry){BUDDYFS_ROOT});
    for (size_t i = 0; i < files.count; i++) {
        struct listed dir = files.items[i];
        struct buddyfs_entry entry;
        int rc = 0;
        for (uint64_t position = BUDDYFS_FIRST_ENTRY;
             S_ISDIR(dir.stat.mode) &&
             (rc = buddyfs_readdir(fs, dir.stat.ino, &position, &entry)) > 0;)
            add(fs, &files, &dir, &entry);
        assert_ok(rc);
    }
    ARRAY_SORT(&files, by_path);
    return files;
}

void listing_clear(listing *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->items[i].path);
    free(files->items);
    *files = (listing){0};
}

const struct listed *listing_find(const listing *files, const char *path)
{
    return ARRAY_FIND(files, &(struct listed){(char *)path}, by_path);
}

unsigned listed_aspects(const struct listed *old, const struct listed *new)
{
    const struct buddyfs_stat *a = &old->stat, *b = &new->stat;
    assert_int_equal(a->mode & S_IFMT, b->mode & S_IFMT);
    return (old->content != new->content ? ASPECT_CONTENT : 0) |
           (a->mode != b->mode ? ASPECT_MODE : 0) | (a->uid != b->uid ? ASPECT_OWNER : 0) |
           (a->gid != b->gid ? ASPECT_GROUP : 0) |
           (time_compare(a->mtime, b->mtime) ? ASPECT_MTIME : 0) |
           (!S_ISDIR(a->mode) && a->nlink != b->nlink ? ASPECT_LINKS : 0) |
           (old->xattrs != new->xattrs ? ASPECT_XATTRS : 0);
}

bool listings_equal(const listing *a, const listing *b)
{
    for (size_t i = 0; a->count == b->count && i < a->count; i++) {
        const struct listed *x = &a->items[i], *y = &b->items[i];
        if (strcmp(x->path, y->path) != 0 || x->stat.ino != y->stat.ino ||
            x->stat.mode != y->stat.mode || listed_aspects(x, y) ||
            time_compare(x->stat.atime, y->stat.atime) ||
            time_compare(x->stat.ctime, y->stat.ctime) ||
            time_compare(x->stat.btime, y->stat.btime))
            return false;
    }
    return a->count == b->count;
}
