#include "fs/names/xattr.h"

#include <errno.h>

#define HASH_SPAN ((uint64_t)1 << XATTR_HASH_SHIFT)

static struct key part_key(const struct xattr *xattr, size_t part)
{
    struct key key = xattr->key;
    key.offset += part;
    return key;
}

/* Where the value starts, in the parts laid end to end. */
static size_t value_start(const struct xattr *xattr)
{
    return sizeof(struct disk_xattr) + strlen(xattr->name);
}

static size_t part_count(const struct xattr *xattr)
{
    return xattr->exists ? divide_up(value_start(xattr) + xattr->size, ITEM_VALUE_MAX) : 0;
}

/* Finds the next part 0 from `*key` on, and moves the key past its attribute. 1 if there is one. */
static int next_head(struct buddyfs *fs, struct key *key, struct key last, struct item *item)
{
    int rc;
    do {
        if (key_compare(*key, last) > 0 || (rc = tree_next(&fs->tree, *key, last, item)) == 0)
            return 0;
        *key = item->key;
        key->offset |= XATTR_PARTS - 1;
        *key = key_after(*key);
    } while (rc > 0 && item->key.offset % XATTR_PARTS);
    return rc;
}

int xattr_find(struct buddyfs *fs, uint64_t ino, const char *name, struct xattr *xattr)
{
    size_t length = strlen(name);
    if (!length || length > BUDDYFS_NAME_MAX)
        return -ERANGE;
    struct key key = {ino, ITEM_XATTR,
                      align_down(name_hash(name, length, fs->super.salt), HASH_SPAN)};
    struct key last = {ino, ITEM_XATTR, key.offset + HASH_SPAN - 1};
    struct item item;
    int rc;
    *xattr = (struct xattr){key, name};
    while ((rc = next_head(fs, &key, last, &item)) > 0) {
        const struct disk_xattr *head = item.value;
        if (head->name_length == length && memcmp(head + 1, name, length) == 0) {
            *xattr = (struct xattr){item.key, name, true, get32(head->value_length)};
            return 0;
        }
        if (item.key.offset == xattr->key.offset)
            xattr->key = key;
    }
    return rc == 0 && key_compare(xattr->key, last) > 0 ? -EOVERFLOW : rc;
}

/* Which bytes of the value a part holds, and where in the part they start. */
struct share {
    size_t from, size, in_part;
};

static struct share share_of(const struct xattr *xattr, size_t part)
{
    size_t start = value_start(xattr), from = excess(part * ITEM_VALUE_MAX, start);
    size_t in_part = part ? 0 : start;
    return (struct share){from, min64(xattr->size - from, ITEM_VALUE_MAX - in_part), in_part};
}

int xattr_read(struct buddyfs *fs, const struct xattr *xattr, void *value)
{
    for (size_t part = 0; xattr->size && part < part_count(xattr); part++) {
        struct share share = share_of(xattr, part);
        struct item item;
        int rc = tree_get(&fs->tree, part_key(xattr, part), &item);
        if (rc < 0 || item.size != share.in_part + share.size)
            return rc < 0 && rc != -ENOENT ? rc : -EIO;
        memcpy((char *)value + share.from, (const char *)item.value + share.in_part, share.size);
    }
    return 0;
}

static int remove_parts(struct buddyfs *fs, const struct xattr *xattr, size_t from, size_t to)
{
    int rc = 0;
    while ((rc == 0 || rc == -ENOENT) && to > from)
        rc = tree_remove(&fs->tree, part_key(xattr, --to));
    return rc == -ENOENT ? 0 : rc;
}

int xattr_write(struct buddyfs *fs, struct xattr *xattr, const void *value, size_t size)
{
    size_t old_parts = part_count(xattr);
    xattr->exists = true;
    xattr->size = size;
    uint8_t bytes[ITEM_VALUE_MAX];
    struct disk_xattr head = {put32((uint32_t)size), (uint8_t)strlen(xattr->name)};
    memcpy(bytes, &head, sizeof head);
    memcpy(bytes + sizeof head, xattr->name, head.name_length);
    int rc = remove_parts(fs, xattr, part_count(xattr), old_parts);
    for (size_t part = 0; rc == 0 && part < part_count(xattr); part++) {
        struct share share = share_of(xattr, part);
        if (share.size)
            memcpy(bytes + share.in_part, (const char *)value + share.from, share.size);
        rc = tree_put(&fs->tree, part_key(xattr, part), bytes, share.in_part + share.size);
    }
    return rc;
}

int xattr_erase(struct buddyfs *fs, struct xattr *xattr)
{
    int rc = remove_parts(fs, xattr, 0, part_count(xattr));
    xattr->exists = false;
    return rc;
}

uint64_t xattr_blocks(const struct buddyfs *fs, size_t size)
{
    /* A split can leave each part alone in a leaf. */
    return size / ITEM_VALUE_MAX * fs_geometry(fs)->node_blocks;
}

ssize_t xattr_names(struct buddyfs *fs, uint64_t ino, char *names, size_t size)
{
    struct key key = {ino, ITEM_XATTR}, last = {ino, ITEM_XATTR, UINT64_MAX};
    struct item item;
    size_t used = 0;
    int rc;
    while ((rc = next_head(fs, &key, last, &item)) > 0) {
        const struct disk_xattr *head = item.value;
        size_t at = used;
        used += head->name_length + 1u;
        if (!size)
            continue;
        if (used > size)
            return -ERANGE;
        memcpy(names + at, head + 1, head->name_length);
        names[used - 1] = '\0';
    }
    return rc < 0 ? rc : (ssize_t)used;
}
