#include "fs/names/directory.h"
#include "format/snapshot.h"
#include "fs/file/stat.h"
#include "fs/names/backup.h"

#include <errno.h>

/* The positions of the names that share a hash. */
struct bucket {
    size_t count;
    le64 positions[NAME_POSITIONS_MAX];
};

static struct key bucket_key(const struct spot *spot)
{
    return (struct key){spot->dir->ino, ITEM_NAME, spot->hash};
}

static struct key entry_key(uint64_t dir, uint64_t position)
{
    return (struct key){dir, ITEM_ENTRY, position};
}

static int bucket_load(struct buddyfs *fs, const struct spot *spot, struct bucket *bucket)
{
    struct item item;
    int rc = tree_get(&fs->tree, bucket_key(spot), &item);
    bucket->count = rc == 0 ? item.size / sizeof(le64) : 0;
    if (rc == 0)
        memcpy(bucket->positions, item.value, item.size);
    return rc == -ENOENT ? 0 : rc;
}

static int bucket_save(struct buddyfs *fs, const struct spot *spot, const struct bucket *bucket)
{
    if (!bucket->count)
        return tree_remove(&fs->tree, bucket_key(spot));
    return tree_put(&fs->tree, bucket_key(spot), bucket->positions, bucket->count * sizeof(le64));
}

int spot_find(struct buddyfs *fs, struct inode *dir, const char *name, struct spot *spot)
{
    size_t length = strlen(name);
    if (!name_valid(name, length))
        return length > BUDDYFS_NAME_MAX ? -ENAMETOOLONG : -EINVAL;
    *spot = (struct spot){dir, name, name_hash(name, length, fs->super.salt)};
    struct bucket bucket;
    int rc = bucket_load(fs, spot, &bucket);
    for (size_t i = 0; rc == 0 && i < bucket.count && !spot->position; i++) {
        struct item item;
        struct buddyfs_entry entry;
        rc = tree_get(&fs->tree, entry_key(dir->ino, get64(bucket.positions[i])), &item);
        if (rc < 0)
            return rc == -ENOENT ? -EIO : rc;
        entry_decode(&item, &entry);
        if (strcmp(entry.name, name) == 0)
            *spot = (struct spot){dir, name, spot->hash, item.key.offset, entry.ino, entry.type};
    }
    return rc;
}

int spot_load(struct buddyfs *fs, const struct spot *spot, struct inode *inode)
{
    int rc = spot->position ? inode_load_referred(fs, spot->ino, inode) : -ENOENT;
    if (rc < 0)
        return rc;
    /* Each directory has one parent, so no image can lead a walk in circles. */
    bool agrees = (inode->mode & S_IFMT) == spot->type && inode->nlink &&
                  (!S_ISDIR(inode->mode) || inode->parent == spot->dir->ino);
    return agrees ? 0 : -EIO;
}

int spot_check_free(const struct spot *spot, uint32_t mode)
{
    if (spot->position)
        return -EEXIST;
    if (!spot->dir->nlink)
        return -ENOENT;
    if (spot->dir->next_position >= NUMBER_LIMIT)
        return -ENOSPC;
    return S_ISDIR(mode) && spot->dir->nlink == UINT32_MAX ? -EMLINK : 0;
}

static int index_add(struct buddyfs *fs, const struct spot *spot, uint64_t position)
{
    struct bucket bucket;
    int rc = bucket_load(fs, spot, &bucket);
    if (rc < 0)
        return rc;
    if (bucket.count == NAME_POSITIONS_MAX)
        return -EOVERFLOW;
    bucket.positions[bucket.count++] = put64(position);
    return bucket_save(fs, spot, &bucket);
}

static int index_remove(struct buddyfs *fs, const struct spot *spot)
{
    struct bucket bucket;
    int rc = bucket_load(fs, spot, &bucket);
    size_t kept = 0;
    for (size_t i = 0; i < bucket.count; i++)
        if (get64(bucket.positions[i]) != spot->position)
            bucket.positions[kept++] = bucket.positions[i];
    bucket.count = kept;
    return rc < 0 ? rc : bucket_save(fs, spot, &bucket);
}

static int take_position(struct buddyfs *fs, struct spot *spot)
{
    int rc = index_add(fs, spot, spot->dir->next_position);
    if (rc < 0)
        return rc;
    spot->position = spot->dir->next_position++;
    spot->dir->size++;
    return 0;
}

/* A subdirectory's ".." counts as a link. */
static void change_type(struct buddyfs *fs, struct spot *spot, uint32_t type)
{
    spot->dir->nlink += (uint32_t)S_ISDIR(type) - (uint32_t)S_ISDIR(spot->type);
    spot->type = type;
    inode_touch(fs, spot->dir, TOUCH_CONTENT);
}

int spot_set(struct buddyfs *fs, struct spot *spot, const struct inode *inode)
{
    int rc = spot->position ? 0 : take_position(fs, spot);
    if (rc < 0)
        return rc;
    change_type(fs, spot, inode->mode & S_IFMT);
    spot->ino = inode->ino;
    struct buddyfs_entry entry = {spot->ino, spot->type};
    uint8_t value[ENTRY_SIZE_MAX];
    memcpy(entry.name, spot->name, strlen(spot->name) + 1);
    struct item item = {entry_key(spot->dir->ino, spot->position), value,
                        entry_encode(&entry, value)};
    rc = tree_put(&fs->tree, item.key, item.value, item.size);
    return rc < 0 ? rc : backup_put_entry(fs, &item);
}

void spot_hint(struct buddyfs *fs, const struct spot *spot, struct inode *inode)
{
    uint64_t position = spot->position ? spot->position : spot->dir->next_position;
    /* A volume of an earlier release takes up hints with its first snapshot. */
    bool wanted = fs->super.compatible & FEATURE_NAME_HINTS || snapshots_kept(&fs->super);
    if (!wanted || S_ISDIR(inode->mode) || spot->dir->ino > UINT32_MAX || position > UINT32_MAX)
        return;
    inode->hint.dir = (uint32_t)spot->dir->ino;
    inode->hint.position = (uint32_t)position;
    fs->super.compatible |= FEATURE_NAME_HINTS;
}

int spot_hand_over(struct buddyfs *fs, struct spot *from, struct spot *to)
{
    int rc = 0;
    if (from->hash != to->hash && (rc = index_add(fs, to, from->position)) == 0)
        rc = index_remove(fs, from);
    to->position = from->position;
    to->type = from->type;
    from->position = 0;
    return rc;
}

int spot_clear(struct buddyfs *fs, struct spot *spot)
{
    int rc = index_remove(fs, spot);
    if (rc < 0 || (rc = tree_remove(&fs->tree, entry_key(spot->dir->ino, spot->position))) < 0 ||
        (rc = backup_remove_entry(fs, entry_key(spot->dir->ino, spot->position))) < 0)
        return rc;
    change_type(fs, spot, 0);
    spot->dir->size = excess(spot->dir->size, 1);
    spot->position = spot->ino = 0;
    return 0;
}

static int next_entry(struct buddyfs *fs, uint64_t dir, uint64_t position, struct item *item)
{
    return tree_next(&fs->tree, entry_key(dir, position), entry_key(dir, UINT64_MAX), item);
}

int directory_check_empty(struct buddyfs *fs, uint64_t dir)
{
    struct item item;
    int rc = next_entry(fs, dir, 0, &item);
    return rc > 0 ? -ENOTEMPTY : rc;
}

static int read_dots(const struct inode *dir, uint64_t *position, struct buddyfs_entry *entry)
{
    *entry = *position ? (struct buddyfs_entry){dir->parent, S_IFDIR, ".."}
                       : (struct buddyfs_entry){dir->ino, S_IFDIR, "."};
    ++*position;
    return 1;
}

static int read_entry(struct buddyfs *fs, uint64_t dir, uint64_t *position,
                      struct buddyfs_entry *entry)
{
    struct item item;
    int rc = *position >= BUDDYFS_FILE_MAX ? 0 : next_entry(fs, dir, *position, &item);
    if (rc > 0) {
        entry_decode(&item, entry);
        *position = item.key.offset + 1;
    } else if (rc == -EIO) {
        *position = key_same_kind(item.key, entry_key(dir, 0)) ? item.key.offset : BUDDYFS_FILE_MAX;
    }
    return rc;
}

int buddyfs_readdir(struct buddyfs *fs, uint64_t dir, uint64_t *position,
                    struct buddyfs_entry *entry)
{
    struct inode inode;
    bool starting = *position <= BUDDYFS_FIRST_ENTRY;
    fs_lock(fs);
    int rc = starting ? inode_load_directory(fs, dir, &inode) : 0;
    if (rc == 0)
        rc = *position < BUDDYFS_FIRST_ENTRY ? read_dots(&inode, position, entry)
                                             : read_entry(fs, dir, position, entry);
    if (starting && rc >= 0)
        inode_end_read(fs, &inode);
    else
        fs_unlock(fs);
    return rc;
}
