/*
 * Turns the owners that an image stores into those that the mount shows, and back.
 *
 * They differ under uid= and gid=, and in a user namespace, where the kernel lets nobody change a
 * file whose owner the namespace does not map.
 */
#ifndef FUSE_ACCESS_OWNERS_H
#define FUSE_ACCESS_OWNERS_H

#include <buddyfs/buddyfs.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ID_NONE UINT32_MAX
#define ID_RANGES_MAX 340 /* the kernel's limit */

/* For users, or for groups. */
struct id_map {
    struct id_range {
        uint32_t inside, outside, count;
    } ranges[ID_RANGES_MAX];
    size_t range_count;
    bool stores_outside; /* the image was made outside the namespace, and goes on with those ids */
    uint32_t own;        /* the server's */
    uint32_t stand_in;   /* shown for an id that the namespace lacks */
    uint32_t fixed;      /* shown for every file, or ID_NONE */
};

struct owners {
    struct id_map users, groups;
};

/*
 * Reads a table like /proc/self/uid_map; without one, every id is mapped. `root_owner` is the
 * stored id of the root directory, or ID_NONE to store ids as they are given.
 */
void id_map_init(struct id_map *map, const char *table, uint32_t own, uint32_t root_owner);

/* Whether the namespace has that id. */
bool id_is_mapped(const struct id_map *map, uint32_t id);

uint32_t id_shown(const struct id_map *map, uint32_t stored);
uint32_t id_stored(const struct id_map *map, uint32_t given);

enum strangers {
    STRANGERS_NONE,
    STRANGERS_SOME,
    STRANGERS_LIKELY, /* the namespace has a single id, and the volume too many files to look at */
};

/* Takes a quick look for a file whose owner the namespace lacks. */
enum strangers owners_find_stranger(const struct owners *owners, struct buddyfs *fs,
                                    struct buddyfs_stat *stranger);

/* Both convert an ACL in place. Entries for ids that the namespace lacks are not shown. */
size_t owners_show_acl(const struct owners *owners, void *acl, size_t size);
void owners_store_acl(const struct owners *owners, void *acl, size_t size);

#endif
