/* Remedies for directories: entries, the index of names, and /lost+found. */
#include "check/repair/remedy.h"
#include "format/backup.h"
#include "fs/names/directory.h"

#include <inttypes.h>
#include <stdio.h>

#define LOST_AND_FOUND "lost+found"
#define NAME_BYTES 48

int remedy_restore_entry(struct buddyfs *fs, const struct finding *finding)
{
    struct key key;
    struct item backup;
    uint8_t value[ENTRY_SIZE_MAX];
    int rc = backup_key_of(finding->key, &key) ? tree_get(&fs->tree, key, &backup) : -EINVAL;
    if (rc < 0)
        return rc;
    memcpy(value, backup.value, backup.size);
    return tree_put(&fs->tree, finding->key, value, backup.size);
}

int remedy_retype_entry(struct buddyfs *fs, const struct finding *finding)
{
    struct item item;
    struct buddyfs_entry entry;
    uint8_t value[ENTRY_SIZE_MAX];
    int rc = tree_get(&fs->tree, finding->key, &item);
    if (rc < 0)
        return rc;
    entry_decode(&item, &entry);
    entry.type = (uint32_t)finding->expected;
    return tree_put(&fs->tree, finding->key, value, entry_encode(&entry, value));
}

/* Returns how many positions the index has under a hash. */
static int load_positions(struct buddyfs *fs, struct key key, le64 positions[NAME_POSITIONS_MAX])
{
    struct item item;
    int rc = tree_get(&fs->tree, key, &item);
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    memcpy(positions, item.value, item.size);
    return (int)(item.size / sizeof *positions);
}

int remedy_index_remove(struct buddyfs *fs, const struct finding *finding)
{
    le64 positions[NAME_POSITIONS_MAX];
    int count = load_positions(fs, finding->key, positions);
    if (count <= 1)
        return count <= 0 ? count : tree_remove(&fs->tree, finding->key);
    int at = 0;
    while (at + 1 < count && get64(positions[at]) != finding->found)
        at++;
    positions[at] = positions[--count];
    return tree_put(&fs->tree, finding->key, positions, (size_t)count * sizeof *positions);
}

int remedy_index_add(struct buddyfs *fs, const struct finding *finding)
{
    struct key key = {finding->key.object, ITEM_NAME, finding->expected};
    le64 positions[NAME_POSITIONS_MAX];
    int count = load_positions(fs, key, positions);
    if (count < 0 || count == NAME_POSITIONS_MAX)
        return count < 0 ? count : tree_remove(&fs->tree, finding->key);
    positions[count++] = put64(finding->key.offset);
    return tree_put(&fs->tree, key, positions, (size_t)count * sizeof *positions);
}

/* Tries "stem", "stem.1" and so on, until a name is free or, if that will do, a directory's. */
static int find_spot(struct buddyfs *fs, struct inode *dir, const char *stem,
                     bool directory_will_do, char name[NAME_BYTES], struct spot *spot)
{
    for (unsigned attempt = 0;; attempt++) {
        if (attempt)
            (void)snprintf(name, NAME_BYTES, "%s.%u", stem, attempt);
        else
            (void)snprintf(name, NAME_BYTES, "%s", stem);
        int rc = spot_find(fs, dir, name, spot);
        if (rc < 0 || (directory_will_do && S_ISDIR(spot->type)))
            return rc;
        if (!spot->position)
            return spot_check_free(spot, S_IFREG);
    }
}

static int add_name(struct buddyfs *fs, struct spot *spot, const struct inode *inode)
{
    int rc = spot_set(fs, spot, inode);
    if (rc == 0)
        rc = inode_save(fs, spot->dir);
    return rc < 0 ? rc : inode_save(fs, inode);
}

static int open_lost_and_found(struct buddyfs *fs, struct inode *home)
{
    struct inode root;
    struct spot spot;
    char name[NAME_BYTES];
    int rc = inode_load_referred(fs, BUDDYFS_ROOT, &root);
    if (rc < 0 || (rc = find_spot(fs, &root, LOST_AND_FOUND, true, name, &spot)) < 0)
        return rc;
    if (spot.position)
        return spot_load(fs, &spot, home);
    *home = editor_new_inode(fs, S_IFDIR);
    return (rc = inode_enrol(fs, home, BUDDYFS_ROOT)) < 0 ? rc : add_name(fs, &spot, home);
}

int remedy_reconnect(struct buddyfs *fs, const struct finding *finding)
{
    struct inode home, inode;
    struct spot spot;
    char stem[sizeof "#18446744073709551615"], name[NAME_BYTES];
    (void)snprintf(stem, sizeof stem, "#%" PRIu64, finding->key.object);
    int rc = open_lost_and_found(fs, &home);
    if (rc < 0 || (rc = inode_load_referred(fs, finding->key.object, &inode)) < 0 ||
        (rc = find_spot(fs, &home, stem, false, name, &spot)) < 0)
        return rc;
    if (S_ISDIR(inode.mode) || inode.nlink != 1) {
        inode.parent = home.ino;
        inode.nlink = S_ISDIR(inode.mode) ? inode.nlink : 1;
        return add_name(fs, &spot, &inode);
    }
    /* Leaving the inode alone spares a full volume the copy of its leaf. */
    return (rc = spot_set(fs, &spot, &inode)) < 0 ? rc : inode_save(fs, &home);
}
