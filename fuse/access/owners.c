#include "access/owners.h"

#include <linux/posix_acl.h>
#include <stdio.h>
#include <stdlib.h>

#include "format/format.h"

#define NOBODY 65534
#define INODES_LOOKED_AT 512

static uint32_t to_outside(const struct id_map *map, uint32_t id)
{
    for (const struct id_range *range = map->ranges; range < map->ranges + map->range_count;
         range++)
        if (id - range->inside < range->count)
            return id - range->inside + range->outside;
    return ID_NONE;
}

static uint32_t to_inside(const struct id_map *map, uint32_t id)
{
    for (const struct id_range *range = map->ranges; range < map->ranges + map->range_count;
         range++)
        if (id - range->outside < range->count)
            return id - range->outside + range->inside;
    return ID_NONE;
}

static void read_ranges(struct id_map *map, FILE *table)
{
    char line[64];
    while (map->range_count < ID_RANGES_MAX && fgets(line, sizeof line, table)) {
        struct id_range *range = &map->ranges[map->range_count++];
        char *rest = line;
        range->inside = (uint32_t)strtoul(rest, &rest, 10);
        range->outside = (uint32_t)strtoul(rest, &rest, 10);
        range->count = (uint32_t)strtoul(rest, &rest, 10);
    }
}

void id_map_init(struct id_map *map, const char *table, uint32_t own, uint32_t root_owner)
{
    *map = (struct id_map){.own = own, .fixed = ID_NONE};
    FILE *file = fopen(table, "re");
    if (file) {
        read_ranges(map, file);
        fclose(file);
    } else {
        map->ranges[map->range_count++].count = ID_NONE;
    }
    map->stores_outside = !id_is_mapped(map, root_owner) && to_inside(map, root_owner) != ID_NONE;
    map->stand_in = id_is_mapped(map, NOBODY) ? NOBODY : own;
}

bool id_is_mapped(const struct id_map *map, uint32_t id)
{
    return to_outside(map, id) != ID_NONE;
}

/* A stored id may be meant either way, so the other reading serves where the first gives none. */
static uint32_t in_namespace(const struct id_map *map, uint32_t stored)
{
    uint32_t inside = to_inside(map, stored);
    if (map->stores_outside && inside != ID_NONE)
        return inside;
    return id_is_mapped(map, stored) ? stored : inside;
}

uint32_t id_shown(const struct id_map *map, uint32_t stored)
{
    uint32_t id = map->fixed != ID_NONE ? map->fixed : in_namespace(map, stored);
    return id != ID_NONE ? id : map->stand_in;
}

uint32_t id_stored(const struct id_map *map, uint32_t given)
{
    return map->stores_outside ? to_outside(map, given) : given;
}

static bool is_single(const struct id_map *map)
{
    return map->range_count == 1 && map->ranges[0].count == 1;
}

enum strangers owners_find_stranger(const struct owners *owners, struct buddyfs *fs,
                                    struct buddyfs_stat *stranger)
{
    struct buddyfs_info info;
    uint64_t seen = 0;
    if (owners->users.ranges[0].count == ID_NONE)
        return STRANGERS_NONE;
    buddyfs_info(fs, &info);
    for (uint64_t ino = BUDDYFS_ROOT; seen < info.inodes && ino <= INODES_LOOKED_AT; ino++) {
        if (buddyfs_stat(fs, ino, stranger) < 0)
            continue;
        if (in_namespace(&owners->users, stranger->uid) == ID_NONE ||
            in_namespace(&owners->groups, stranger->gid) == ID_NONE)
            return STRANGERS_SOME;
        seen++;
    }
    return seen < info.inodes && (is_single(&owners->users) || is_single(&owners->groups))
               ? STRANGERS_LIKELY
               : STRANGERS_NONE;
}

/* NULL for a rule that names nobody. */
static const struct id_map *map_of(const struct owners *owners, const struct disk_acl_rule *rule)
{
    unsigned tag = get16(rule->tag);
    return tag == ACL_USER ? &owners->users : tag == ACL_GROUP ? &owners->groups : NULL;
}

static struct disk_acl_rule *rules_of(void *acl, size_t size, size_t *count)
{
    *count = size < sizeof(le32) ? 0 : (size - sizeof(le32)) / sizeof(struct disk_acl_rule);
    return (void *)((le32 *)acl + 1);
}

size_t owners_show_acl(const struct owners *owners, void *acl, size_t size)
{
    size_t count, kept = 0;
    struct disk_acl_rule *rules = rules_of(acl, size, &count);
    for (size_t i = 0; i < count; i++) {
        const struct id_map *map = map_of(owners, &rules[i]);
        if (map)
            rules[i].id = put32(in_namespace(map, get32(rules[i].id)));
        if (!map || get32(rules[i].id) != ID_NONE)
            rules[kept++] = rules[i];
    }
    return size - (count - kept) * sizeof *rules;
}

void owners_store_acl(const struct owners *owners, void *acl, size_t size)
{
    size_t count;
    struct disk_acl_rule *rules = rules_of(acl, size, &count);
    for (size_t i = 0; i < count; i++) {
        const struct id_map *map = map_of(owners, &rules[i]);
        if (map)
            rules[i].id = put32(id_stored(map, get32(rules[i].id)));
    }
}
