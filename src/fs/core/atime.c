#include "fs/core/atime.h"

#include "base/timestamp.h"
#include "fs/core/inode.h"
#include "fs/core/room.h"

#define RELATIME_SECONDS 86400

/* It takes a freeze, or a change as long, to come near this. */
#define NOTED_MAX 1024

struct buddyfs_time atime_of(const struct buddyfs *fs, const struct inode *inode)
{
    const struct table_entry *noted = table_find(&fs->open.accessed, inode->ino);
    if (!noted)
        return inode->atime;
    return (struct buddyfs_time){(int64_t)(noted->number / NANOSECONDS),
                                 (uint32_t)(noted->number % NANOSECONDS)};
}

static bool is_due(const struct buddyfs *fs, const struct inode *inode, struct buddyfs_time now)
{
    struct buddyfs_time atime = atime_of(fs, inode);
    return fs->options.atime == BUDDYFS_STRICTATIME || time_compare(atime, inode->mtime) <= 0 ||
           time_compare(atime, inode->ctime) <= 0 ||
           atime.seconds <= now.seconds - RELATIME_SECONDS;
}

bool atime_note(struct buddyfs *fs, const struct inode *inode)
{
    if (!fs_writable(fs) || fs->options.atime == BUDDYFS_NOATIME ||
        fs->open.accessed.count >= NOTED_MAX)
        return false;
    struct buddyfs_time now = time_now();
    struct table_entry *noted =
        is_due(fs, inode, now) ? table_add(&fs->open.accessed, inode->ino) : NULL;
    if (noted)
        noted->number = (uint64_t)now.seconds * NANOSECONDS + now.nanoseconds;
    return noted;
}

static int store(struct buddyfs *fs, uint64_t ino)
{
    struct inode inode;
    if (!fs_writable(fs) || !fs_has_room(fs, TX_UPDATE, 0) || inode_load(fs, ino, &inode) < 0)
        return 0;
    inode.atime = atime_of(fs, &inode);
    return inode_save(fs, &inode);
}

int atime_store(struct buddyfs *fs)
{
    struct table *accessed = &fs->open.accessed;
    uint64_t changes = fs->tree.changes;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < accessed->capacity; i++)
        if (accessed->entries[i].key)
            rc = store(fs, accessed->entries[i].key);
    table_clear(accessed);
    fs->open.flushable_changes += fs->tree.changes - changes;
    return rc;
}
