/* A layer knows no renames: the old name is whited out, and all below the new one comes again. */
#include "fs/versions/layer.h"

#include "fs/names/directory.h"
#include "fs/versions/diff.h"

struct selection {
    struct versions *versions;
    place_list *places;
    struct naming naming;
    struct table known; /* the inodes whose names have been seen to */
};

/* An inode number of 0 if the name is not there. */
static int look_up(struct buddyfs *fs, uint64_t dir, struct buddyfs_entry *entry)
{
    struct inode inode;
    struct spot spot = {0};
    int rc = inode_load_referred(fs, dir, &inode);
    if (rc == 0)
        rc = spot_find(fs, &inode, entry->name, &spot);
    entry->ino = spot.ino;
    entry->type = spot.type;
    return rc;
}

/* Follows a path that naming_path() gave, and no links. `*dir` is 0 if it breaks off early. */
static int follow(struct buddyfs *fs, const char *path, uint64_t *dir, struct buddyfs_entry *entry)
{
    int rc = 0;
    *entry = (struct buddyfs_entry){BUDDYFS_ROOT, S_IFDIR};
    for (*dir = 0; rc == 0 && *path && path[1];) {
        size_t length = strcspn(++path, "/");
        if (!(*dir = S_ISDIR(entry->type) ? entry->ino : 0))
            break;
        *(char *)mempcpy(entry->name, path, length) = '\0';
        path += length;
        rc = look_up(fs, *dir, entry);
    }
    return rc;
}

/* The list itself is the queue. */
static int add_all_below(struct selection *selection, uint64_t dir)
{
    place_list *places = selection->places, listed = {0};
    size_t next = places->count;
    int rc = 0;
    while (rc == 0 && dir) {
        rc = places_list(selection->versions->new, dir, &listed);
        for (size_t i = 0; rc == 0 && i < listed.count; i++)
            if ((rc = ARRAY_ADD(places, listed.items[i])) == 0)
                listed.items[i].name = NULL;
        places_clear(&listed);
        for (dir = 0; !dir && next < places->count; next++)
            dir = S_ISDIR(places->items[next].type) ? places->items[next].ino : 0;
    }
    return rc;
}

static bool lies_in(const char *path, const char *outer)
{
    size_t length = outer ? strlen(outer) : 0;
    return outer && strncmp(path, outer, length) == 0 && path[length] == '/';
}

static int add_arrivals(struct selection *selection, const difference_list *list)
{
    const char *whole = NULL;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < list->count; i++) {
        const struct difference *difference = &list->items[i];
        struct buddyfs_entry entry;
        uint64_t dir;
        if (difference->kind == DIFFERENCE_REMOVED || lies_in(difference->path, whole) ||
            (rc = follow(selection->versions->new, difference->path, &dir, &entry)) < 0 || !dir)
            continue;
        rc = entry.ino ? places_add(selection->places, dir, &entry) : -EIO;
        if (rc == 0 && difference->kind == DIFFERENCE_RENAMED && S_ISDIR(entry.type)) {
            whole = difference->path;
            rc = add_all_below(selection, entry.ino);
        }
    }
    return rc;
}

/* Directories at one path, of which the new has not taken over the old one's content. */
struct overlay {
    uint64_t old, new;
};

typedef ARRAY(struct overlay) overlay_list;

/* `entry` is what the new version has in `dir`, in place of the old directory `moved`, or of 0. */
static int cover(struct selection *selection, uint64_t dir, const struct buddyfs_entry *entry,
                 uint64_t moved, overlay_list *pending)
{
    if (!entry->ino)
        return places_add(selection->places, dir, entry);
    return moved && S_ISDIR(entry->type) ? ARRAY_ADD(pending, (struct overlay){moved, entry->ino})
                                         : 0;
}

static int cover_content(struct selection *selection, struct overlay overlay, overlay_list *pending)
{
    place_list listed = {0};
    int rc = places_list(selection->versions->old, overlay.old, &listed);
    for (size_t i = 0; rc == 0 && i < listed.count; i++) {
        const struct place *old = &listed.items[i];
        struct buddyfs_entry entry;
        memcpy(entry.name, old->name, strlen(old->name) + 1);
        if ((rc = look_up(selection->versions->new, overlay.new, &entry)) == 0)
            rc = cover(selection, overlay.new, &entry, S_ISDIR(old->type) ? old->ino : 0, pending);
    }
    places_clear(&listed);
    return rc;
}

static int add_whiteouts(struct selection *selection, const struct difference *difference)
{
    const char *path = difference->old_path ? difference->old_path : difference->path;
    struct buddyfs_entry old = {0}, new;
    overlay_list pending = {0};
    uint64_t dir;
    int rc = difference->old_path && S_ISDIR(difference->type)
                 ? follow(selection->versions->old, path, &dir, &old)
                 : 0;
    if (rc == 0 && (rc = follow(selection->versions->new, path, &dir, &new)) == 0 && dir)
        rc = cover(selection, dir, &new, old.ino, &pending);
    while (rc == 0 && pending.count)
        rc = cover_content(selection, pending.items[--pending.count], &pending);
    free(pending.items);
    return rc;
}

/* Asks for an inode's names, once. The one name of a file is in the list already. */
static int add_names(struct selection *selection, uint64_t ino)
{
    struct inode inode;
    if (ino <= BUDDYFS_ROOT || table_find(&selection->known, ino))
        return 0;
    int rc = inode_load_referred(selection->naming.fs, ino, &inode);
    if (rc < 0 || (!S_ISDIR(inode.mode) && inode.nlink == 1))
        return rc;
    return table_add(&selection->known, ino)
               ? naming_ask(&selection->naming, &inode, selection->places)
               : -ENOMEM;
}

/* A hard link can only lead to a file of the same layer. */
static int add_kin(struct selection *selection)
{
    place_list *places = selection->places;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < places->count; i++)
        rc = S_ISDIR(places->items[i].type) ? 0 : add_names(selection, places->items[i].ino);
    if (rc == 0)
        rc = naming_search(&selection->naming, &selection->versions->tracker, places);
    for (size_t i = 0; rc == 0 && i < places->count; i++)
        rc = add_names(selection, places->items[i].dir);
    return rc;
}

static void sort_uniquely(place_list *places)
{
    size_t kept = 0;
    ARRAY_SORT(places, place_order);
    for (size_t i = 0; i < places->count; i++) {
        if (kept && place_order(&places->items[kept - 1], &places->items[i]) == 0)
            free(places->items[i].name);
        else
            places->items[kept++] = places->items[i];
    }
    places->count = kept;
}

int layer_select(struct versions *versions, place_list *places)
{
    struct selection selection = {versions, places, {versions->new}};
    difference_list list = {0};
    int rc = diff_roots(versions, &list);
    if (rc == 0)
        rc = add_arrivals(&selection, &list);
    for (size_t i = 0; rc == 0 && i < list.count; i++)
        if (list.items[i].kind == DIFFERENCE_REMOVED || list.items[i].old_path)
            rc = add_whiteouts(&selection, &list.items[i]);
    if (rc == 0 && (rc = add_kin(&selection)) == 0)
        sort_uniquely(places);
    differences_clear(&list);
    naming_clear(&selection.naming);
    table_clear(&selection.known);
    return rc;
}
