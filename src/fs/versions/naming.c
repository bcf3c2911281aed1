#include "fs/versions/naming.h"

#include "tree/cursor.h"

int places_add(place_list *places, uint64_t dir, const struct buddyfs_entry *entry)
{
    struct place place = {dir, entry->ino, entry->type, strdup(entry->name)};
    int rc = place.name ? ARRAY_ADD(places, place) : -ENOMEM;
    if (rc < 0)
        free(place.name);
    return rc;
}

int place_order(const void *left, const void *right)
{
    const struct place *a = left, *b = right;
    return a->dir != b->dir ? ORDER(a->dir, b->dir) : strcmp(a->name, b->name);
}

size_t places_first_in(const place_list *places, uint64_t dir)
{
    size_t low = 0, high = places->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (places->items[middle].dir < dir)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static int add_entry(struct buddyfs *fs, const struct item *item, place_list *places)
{
    struct buddyfs_entry entry;
    struct inode inode;
    uint64_t dir = item->key.object;
    entry_decode(item, &entry);
    int rc = S_ISDIR(entry.type) ? inode_load_referred(fs, entry.ino, &inode) : 0;
    if (rc == 0 && S_ISDIR(entry.type) && inode.parent != dir)
        return -EIO;
    return rc < 0 ? rc : places_add(places, dir, &entry);
}

int places_list(struct buddyfs *fs, uint64_t dir, place_list *places)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, dir, ITEM_ENTRY);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0 && (rc = add_entry(fs, &cursor.item, places)) == 0)
        ;
    ARRAY_SORT(places, place_order);
    return rc;
}

void places_clear(place_list *places)
{
    for (size_t i = 0; i < places->count; i++)
        free(places->items[i].name);
    free(places->items);
    *places = (place_list){0};
}

void naming_clear(struct naming *naming)
{
    table_clear_and_free(&naming->directories);
    table_clear(&naming->lost);
}

/* Directories */

static int remember(struct naming *naming, uint64_t dir, const struct buddyfs_entry *entry)
{
    size_t size = strlen(entry->name) + 1;
    if (!S_ISDIR(entry->type) || table_find(&naming->directories, entry->ino))
        return 0;
    struct place *place = malloc(sizeof *place + size);
    struct table_entry *known = place ? table_add(&naming->directories, entry->ino) : NULL;
    if (!known) {
        free(place);
        return -ENOMEM;
    }
    *place = (struct place){dir, entry->ino, entry->type, memcpy(place + 1, entry->name, size)};
    known->pointer = place;
    return 0;
}

/* Inode numbers rise with the positions in a directory, unless files were moved into it. */
static int bisect(struct naming *naming, const struct inode *parent, uint64_t ino)
{
    for (uint64_t low = BUDDYFS_FIRST_ENTRY, high = parent->next_position; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        struct buddyfs_entry entry = {UINT64_MAX};
        struct item item;
        int rc = tree_next(&naming->fs->tree, (struct key){parent->ino, ITEM_ENTRY, middle},
                           (struct key){parent->ino, ITEM_ENTRY, high - 1}, &item);
        if (rc > 0)
            entry_decode(&item, &entry);
        if (rc < 0 || entry.ino == ino)
            return rc < 0 ? rc : remember(naming, parent->ino, &entry);
        if (entry.ino < ino)
            low = item.key.offset + 1;
        else
            high = middle;
    }
    return 0;
}

static int remember_all(struct naming *naming, uint64_t dir)
{
    struct cursor cursor = cursor_over_kind(&naming->fs->tree, dir, ITEM_ENTRY);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0) {
        struct buddyfs_entry entry;
        entry_decode(&cursor.item, &entry);
        if ((rc = remember(naming, dir, &entry)) < 0)
            break;
    }
    return rc;
}

/* Where a directory other than the root is. The place lasts until naming_clear(). */
static int naming_directory(struct naming *naming, uint64_t ino, const struct place **place)
{
    struct inode dir, parent;
    if ((*place = table_get(&naming->directories, ino)))
        return 0;
    int rc = inode_load_referred(naming->fs, ino, &dir);
    if (rc < 0 || (rc = inode_load_referred(naming->fs, dir.parent, &parent)) < 0 ||
        (rc = bisect(naming, &parent, ino)) < 0 ||
        (!table_find(&naming->directories, ino) && (rc = remember_all(naming, parent.ino)) < 0))
        return rc;
    return (*place = table_get(&naming->directories, ino)) ? 0 : -EIO;
}

static int measure_path(struct naming *naming, const struct place *place, size_t *length)
{
    int rc = 0;
    *length = 1 + strlen(place->name);
    for (size_t depth = 0; rc == 0 && place->dir != BUDDYFS_ROOT; depth++) {
        if (depth > naming->directories.count)
            return -EIO; /* the parents of a damaged image can lead in a circle */
        if ((rc = naming_directory(naming, place->dir, &place)) == 0)
            *length += 1 + strlen(place->name);
    }
    return rc;
}

int naming_path(struct naming *naming, const struct place *place, char **path)
{
    size_t length;
    int rc = measure_path(naming, place, &length);
    if (rc < 0 || !(*path = calloc(length + 1, 1)))
        return rc < 0 ? rc : -ENOMEM;
    for (; length; place = table_get(&naming->directories, place->dir)) {
        size_t size = strlen(place->name);
        memcpy(*path + (length -= size), place->name, size);
        (*path)[--length] = '/';
    }
    return 0;
}

/* Any inode */

int naming_follow_hint(struct buddyfs *fs, const struct inode *inode, struct buddyfs_entry *entry)
{
    struct item item;
    struct key key = {inode->hint.dir, ITEM_ENTRY, inode->hint.position};
    int rc = key.object ? tree_get(&fs->tree, key, &item) : -ENOENT;
    if (rc < 0)
        return rc == -ENOENT ? 0 : rc;
    entry_decode(&item, entry);
    return entry->ino == inode->ino;
}

int naming_ask(struct naming *naming, const struct inode *inode, place_list *places)
{
    struct buddyfs_entry entry = {inode->ino, S_IFDIR};
    const struct place *place;
    int rc;
    if (inode->ino == BUDDYFS_ROOT)
        return places_add(places, BUDDYFS_ROOT, &entry);
    if (S_ISDIR(inode->mode)) {
        if ((rc = naming_directory(naming, inode->ino, &place)) < 0)
            return rc;
        memcpy(entry.name, place->name, strlen(place->name) + 1);
        return places_add(places, place->dir, &entry);
    }
    if (inode->nlink == 1 && (rc = naming_follow_hint(naming->fs, inode, &entry)) != 0)
        return rc < 0 ? rc : places_add(places, inode->hint.dir, &entry);
    return table_add(&naming->lost, inode->ino) ? 0 : -ENOMEM;
}

int naming_search(struct naming *naming, struct tracker *tracker, place_list *places)
{
    struct buddyfs *fs = naming->fs;
    struct cursor cursor = cursor_over_all(&fs->tree);
    int rc = 0;
    while (naming->lost.count && (rc = cursor_next_of(&cursor, ITEM_ENTRY)) > 0) {
        struct buddyfs_entry entry;
        entry_decode(&cursor.item, &entry);
        if ((rc = tracker_add(tracker, 0)) < 0 ||
            (table_find(&naming->lost, entry.ino) &&
             (rc = places_add(places, cursor.item.key.object, &entry)) < 0))
            break;
    }
    table_clear(&naming->lost);
    return rc;
}
