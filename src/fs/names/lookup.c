/* Finding an inode by name or by path. */
#include "fs/file/stat.h"
#include "fs/names/directory.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#define LINKS_FOLLOWED_MAX 40

static int lookup(struct buddyfs *fs, uint64_t dir, const char *name, struct inode *inode)
{
    struct inode parent;
    struct spot spot;
    int rc = inode_load_directory(fs, dir, &parent);
    if (rc < 0)
        return rc;
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0)
        return inode_load(fs, name[1] ? parent.parent : dir, inode);
    rc = spot_find(fs, &parent, name, &spot);
    return rc < 0 ? rc : spot_load(fs, &spot, inode);
}

int buddyfs_lookup(struct buddyfs *fs, uint64_t dir, const char *name, struct buddyfs_stat *stat)
{
    struct inode inode;
    fs_lock(fs);
    int rc = lookup(fs, dir, name, &inode);
    if (rc == 0)
        inode_report(fs, &inode, stat);
    fs_unlock(fs);
    return rc;
}

struct resolver {
    struct buddyfs *fs;
    struct buddyfs_stat at;
    char *path;       /* owned; changes whenever a link is followed */
    const char *rest; /* within it */
    unsigned links;
};

/* Puts the target of a link in front of the rest of the path. */
static int follow_link(struct resolver *resolver, uint64_t link)
{
    char target[BUDDYFS_SYMLINK_MAX + 1], *joined;
    if (++resolver->links > LINKS_FOLLOWED_MAX)
        return -ELOOP;
    ssize_t length = buddyfs_readlink(resolver->fs, link, target, sizeof target);
    if (length < 0)
        return (int)length;
    if (asprintf(&joined, "%s%s", target, resolver->rest) < 0)
        return -ENOMEM;
    free(resolver->path);
    resolver->rest = resolver->path = joined;
    return target[0] == '/' ? buddyfs_stat(resolver->fs, BUDDYFS_ROOT, &resolver->at) : 0;
}

static int resolve_component(struct resolver *resolver, bool follow_last)
{
    char name[BUDDYFS_NAME_MAX + 1];
    resolver->rest += strspn(resolver->rest, "/");
    size_t length = strcspn(resolver->rest, "/");
    if (!length)
        return S_ISDIR(resolver->at.mode) ? 0 : -ENOTDIR;
    if (length > BUDDYFS_NAME_MAX)
        return -ENAMETOOLONG;
    memcpy(name, resolver->rest, length);
    name[length] = '\0';
    resolver->rest += length;
    struct buddyfs_stat found = {0};
    int rc = buddyfs_lookup(resolver->fs, resolver->at.ino, name, &found);
    if (rc < 0)
        return rc;
    if (S_ISLNK(found.mode) && (follow_last || *resolver->rest))
        return follow_link(resolver, found.ino);
    resolver->at = found;
    return 0;
}

int buddyfs_resolve(struct buddyfs *fs, const char *path, bool follow, struct buddyfs_stat *stat)
{
    struct resolver resolver = {fs, .rest = path};
    int rc = buddyfs_stat(fs, BUDDYFS_ROOT, &resolver.at);
    while (rc == 0 && *resolver.rest)
        rc = resolve_component(&resolver, follow);
    free(resolver.path);
    if (rc == 0 && stat)
        *stat = resolver.at;
    return rc;
}
