#include "check/read/catalog.h"

#include "check/read/fetch.h"
#include "fs/blocks/usage.h"

#include <inttypes.h>
#include <stdio.h>

void record_rename(struct snapshot *snapshot)
{
    (void)snprintf(snapshot->name, sizeof snapshot->name, "recovered-%" PRIu64, snapshot->number);
}

int record_decode(const struct geometry *geometry, const struct item *item,
                  struct snapshot *snapshot)
{
    struct {
        struct disk_snapshot stored;
        char name;
    } plain = {.name = '?'};
    if (snapshot_decode(geometry, item, snapshot))
        return 1;
    if (item->size < sizeof plain.stored)
        return -EUCLEAN;
    memcpy(&plain.stored, item->value, sizeof plain.stored);
    plain.stored.made.nanoseconds = put32(0);
    plain.stored.nodes = plain.stored.unwritten_windows = put64(0);
    plain.stored.flags &= (uint8_t)~SNAPSHOT_BACKUPS_CURRENT;
    if (plain.stored.backup_scope > BACKUP_NONE)
        plain.stored.backup_scope = BACKUP_ALL;
    if (!snapshot_decode(geometry, &(struct item){item->key, &plain, sizeof plain}, snapshot))
        return -EUCLEAN;
    const char *name = (const char *)item->value + sizeof plain.stored;
    size_t length = item->size - sizeof plain.stored;
    if (length && name_valid(name, length))
        memcpy(snapshot->name, name, length);
    else
        record_rename(snapshot);
    return 0;
}

static void add_pinned(struct check *check, const struct item *item)
{
    struct run rest = {item->key.offset, PINNED_BLOCKS}, run;
    while ((run = pinned_next(item, rest)).count &&
           check_ok(check, runs_add(&check->snapshots.recorded, run)))
        rest = (struct run){run_end(run), run_end(rest) - run_end(run)};
}

static void add_item(struct check *check, const struct hole *leaf, const struct item *item)
{
    struct snapshots *snapshots = &check->snapshots;
    struct record record = {0};
    bool is_record = key_same_kind(item->key, snapshot_key(0));
    int sound = is_record ? record_decode(check->geometry, item, &record.is) : -EUCLEAN;
    record.faulty = !sound;
    if (sound >= 0)
        check_ok(check, ARRAY_ADD(&snapshots->records, record));
    else if (key_same_kind(item->key, pinned_key(0)) && pinned_verify(check->geometry, item))
        add_pinned(check, item);
    else if (key_same_kind(item->key, pinned_key(0)))
        snapshots->flawed_block = leaf->pointer.address;
    else
        snapshots->lost_record_block = leaf->pointer.address;
}

static void read_node(struct check *check, const struct super *catalog, const struct hole *place,
                      uint8_t *bytes)
{
    struct snapshots *snapshots = &check->snapshots;
    struct node node = node_view(check->geometry, bytes);
    if (!node_fetch(check->device, catalog, place->pointer, place->level, node) ||
        !node_within(node, &place->bounds)) {
        check_ok(check, ARRAY_ADD(&snapshots->holes, *place));
        return;
    }
    snapshots->catalog_nodes++;
    check_ok(check, usage_of_node(check->geometry, node, usage_collector(&snapshots->catalog)));
    for (unsigned index = 0; !check->error && index < node_count(node); index++) {
        struct item item = node_item(node, index);
        if (!place->level)
            add_item(check, place, &item);
        else
            read_node(check, catalog,
                      &(struct hole){node_child(node, index), place->level - 1,
                                     node_child_bounds(node, index, place->bounds)},
                      bytes + check->geometry->node_size);
    }
}

void catalog_read(struct check *check)
{
    if (!snapshots_kept(check->super))
        return;
    struct super catalog = catalog_super(check->super);
    uint8_t *bytes = malloc(((size_t)catalog.root_level + 1) * check->geometry->node_size);
    if (check_ok(check, bytes ? 0 : -ENOMEM))
        read_node(check, &catalog, &(struct hole){catalog.root, catalog.root_level, BOUNDS_ALL},
                  bytes);
    free(bytes);
    check_ok(check, runs_unite(&check->snapshots.recorded, NULL));
}
