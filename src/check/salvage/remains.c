/*
 * A node names its own address, so it is known by its place even before the block size is, and the
 * nodes of an image that is only a file in the volume are passed over. A backup of the superblock
 * gives the salt, with which the nodes can be verified. The newest of them lead to the files.
 *
 * An older commit is never preferred, however whole it is: that would bring back old content and
 * say nothing.
 */
#include "check/salvage/remains.h"

#include "base/error.h"
#include "base/timestamp.h"
#include "check/passes/driver.h"
#include "check/read/fetch.h"
#include "check/salvage/search.h"
#include "format/backup.h"
#include "fs/whole/new_super.h"

#define VOLUMES_MAX 8 /* earlier ones may have left nodes on the device too */
#define RIVALS_MAX 2  /* the last commit's root, and that of an unfinished one before it */

struct sighting {
    struct pointer pointer;
    uint64_t generation;
    unsigned level, block_shift;
};

typedef ARRAY(struct sighting) sighting_list;

struct volume {
    struct super super;
    uint64_t backup_generation;
    uint64_t lost_nodes;
    struct buddyfs_time changed; /* the root directory */
};

struct remains {
    struct device *device;
    struct fsck_options options;
    sighting_list sightings;
    struct volume volumes[VOLUMES_MAX];
    size_t volume_count;
    struct buddyfs_error *error;
    bool too_new;
    uint8_t node[1 << BLOCK_SHIFT_MAX];
};

static bool find_item(struct node leaf, struct key key, struct item *item)
{
    unsigned index = node_search(leaf, key);
    if (index == node_count(leaf) || key_compare(node_key(leaf, index), key) != 0)
        return false;
    *item = node_item(leaf, index);
    return true;
}

/* Finding the volumes */

/* Nothing tells a node's size yet, but only the right one gives a sound layout. */
static bool read_unverified(struct remains *remains, const struct sighting *sighting,
                            struct node *node)
{
    unsigned block = sighting->block_shift;
    for (unsigned shift = (unsigned)max64(block, NODE_SHIFT_MIN); shift <= BLOCK_SHIFT_MAX;
         shift++) {
        struct geometry guess = {block,
                                 shift,
                                 .managed = remains->device->size >> block,
                                 .block_size = 1u << block,
                                 .node_size = 1u << shift,
                                 .node_blocks = 1u << (shift - block)};
        *node = node_view(&guess, remains->node);
        if (guess.node_blocks <= NODE_BLOCKS_MAX &&
            node_read(remains->device, &guess, sighting->pointer.address, *node) == 0 &&
            node_verify_layout(*node) && node_key(*node, 0).object <= BUDDYFS_ROOT)
            return true;
    }
    return false;
}

/* A backup is older than a resize that an earlier release has made, so it sets no bound yet. */
static void widen_to_device(const struct device *device, struct super *super)
{
    struct geometry wider = super->geometry;
    uint64_t blocks = device->size >> wider.block_shift;
    if (blocks > wider.blocks && geometry_plan(&wider, &super->scheme, blocks))
        super->geometry = wider;
    super->generation = NUMBER_LIMIT;
}

static bool fetch(struct remains *remains, const struct super *super,
                  const struct sighting *sighting)
{
    return sighting->block_shift == super->geometry.block_shift &&
           node_fetch(remains->device, super, sighting->pointer, sighting->level,
                      node_view(&super->geometry, remains->node));
}

static void add_volume(struct remains *remains, const struct super *backup, uint64_t generation)
{
    size_t i = 0;
    while (i < remains->volume_count && remains->volumes[i].super.salt != backup->salt)
        i++;
    if (i == VOLUMES_MAX || remains->volumes[i].backup_generation > generation)
        return;
    remains->volume_count += i == remains->volume_count;
    remains->volumes[i] = (struct volume){*backup, generation};
}

static void look_for_backup(struct remains *remains, const struct sighting *sighting)
{
    struct node leaf;
    struct item item;
    struct super backup;
    struct buddyfs_error why;
    if (!read_unverified(remains, sighting, &leaf) ||
        !(find_item(leaf, BACKUP_SUPER_KEY(OBJECT_VOLUME), &item) ||
          find_item(leaf, BACKUP_SUPER_KEY(BUDDYFS_ROOT), &item)) ||
        item.size != sizeof(struct disk_super))
        return;
    int rc = super_decode(item.value, 0, &backup, &why);
    if (rc == -EPROTONOSUPPORT) {
        remains->too_new = true;
        error_describe(remains->error, "%s", why.message);
    }
    if (rc < 0)
        return;
    struct super wide = backup;
    widen_to_device(remains->device, &wide);
    if (fetch(remains, &wide, sighting))
        add_volume(remains, &backup, sighting->generation);
}

static int consider_sector(void *arg, uint64_t offset, const void *bytes)
{
    struct remains *remains = arg;
    const struct disk_header *header = bytes;
    if (get32(header->kind) != BLOCK_NODE)
        return 0;
    struct sighting sighting = {{get64(header->address), get64(header->checksum)},
                                get64(header->generation),
                                get16(header->level),
                                BLOCK_SHIFT_MIN};
    while (sighting.block_shift <= BLOCK_SHIFT_MAX && offset != sighting.pointer.address
                                                                    << sighting.block_shift)
        sighting.block_shift++;
    if (sighting.block_shift > BLOCK_SHIFT_MAX)
        return 0;
    if (!sighting.level)
        look_for_backup(remains, &sighting);
    return ARRAY_ADD(&remains->sightings, sighting);
}

/* Finding a volume's root */

/* A backup is renewed at a close, so after a crash it may be older than a feature's first use. */
static void learn_feature(struct super *super, const struct item *item)
{
    struct extent extent;
    if (item->key.object == OBJECT_VOLUME) {
        super->read_only_compatible |= item->key.type == ITEM_REFCOUNTS ? FEATURE_SHARED : 0;
        super->compatible |= item->key.type == ITEM_PENDING_PARTS ? FEATURE_PENDING_PARTS : 0;
        super->compatible |= item->key.type == ITEM_CONTAINER ? FEATURE_CONTAINER : 0;
    } else if (item->key.type == ITEM_EXTENT && item_verify(&super->geometry, item)) {
        extent_decode(item, &extent);
        super->incompatible |= extent.compression == COMPRESSION_ZSTD ? FEATURE_ZSTD : 0;
    }
}

static void learn_from_leaf(struct volume *volume, struct node leaf)
{
    struct item item;
    struct inode root;
    uint64_t last = node_key(leaf, node_count(leaf) - 1).object;
    if (last < NUMBER_LIMIT)
        volume->super.next_inode = max64(volume->super.next_inode, last + 1);
    for (unsigned index = 0; index < node_count(leaf); index++) {
        item = node_item(leaf, index);
        learn_feature(&volume->super, &item);
    }
    if (!find_item(leaf, inode_key(BUDDYFS_ROOT), &item) ||
        !item_verify(&volume->super.geometry, &item))
        return;
    inode_decode(&item, &root);
    if (time_compare(root.ctime, volume->changed) > 0)
        volume->changed = root.ctime;
}

static int list_nodes(struct remains *remains, struct volume *volume, sighting_list *nodes)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < remains->sightings.count; i++) {
        const struct sighting *sighting = &remains->sightings.items[i];
        if (!fetch(remains, &volume->super, sighting))
            continue;
        if (!sighting->level)
            learn_from_leaf(volume, node_view(&volume->super.geometry, remains->node));
        rc = ARRAY_ADD(nodes, *sighting);
    }
    return rc;
}

static int newest_first(const void *left, const void *right)
{
    const struct sighting *a = left, *b = right;
    return a->generation != b->generation ? ORDER(b->generation, a->generation)
                                          : ORDER(b->level, a->level);
}

struct trial {
    bool sound;   /* the root leads to a whole volume */
    uint64_t end; /* of the blocks in use */
};

/* Checks the tree below a root, and gives the superblock that root and the counts. */
static int try_root(struct remains *remains, struct volume *volume, struct pointer root,
                    unsigned level, struct trial *trial)
{
    struct super *super = &volume->super;
    struct check check;
    super->root = root;
    super->root_level = level;
    super->inodes = UINT64_MAX;
    int rc = check_run(&check, remains->device, super, &remains->options);
    *trial = (struct trial){
        true, check.owned.count ? run_end(check.owned.run[check.owned.count - 1]) : 0};
    for (size_t i = 0; i < check.findings.count; i++)
        trial->sound &=
            problem_table[check.findings.items[i].problem].remedy >= REMEDY_DERIVE_SPACE;
    super->inodes = check.files.count;
    super->nodes = check.nodes + check.lost_nodes;
    super->unwritten_windows = check.unwritten_windows;
    struct super catalog = catalog_super(super);
    catalog.nodes = check.snapshots.catalog_nodes + check.snapshots.holes.count;
    catalog_attach(super, &catalog);
    volume->lost_nodes = check.lost_nodes;
    check_free(&check);
    return rc;
}

/*
 * A commit's highest node is its root, unless the root is lost too. `nodes` has the newest first.
 */
static int choose_root(struct remains *remains, struct volume *volume, const sighting_list *nodes,
                       struct trial *trial)
{
    const struct sighting *top = nodes->items, *end = top + nodes->count, *older = top;
    size_t rivals = 0;
    for (; older < end && older->generation == top->generation; older++)
        rivals += older->level == top->level;
    unsigned former_level = older < end ? older->level : 0;
    volume->super.generation = top->generation;
    for (size_t i = 0; i < min64(rivals, RIVALS_MAX); i++) {
        int rc = try_root(remains, volume, top[i].pointer, top->level, trial);
        if (rc < 0 || trial->sound || (rivals == 1 && top->level >= former_level))
            return rc;
    }
    /* A root that cannot be read makes the check search for its branches. */
    unsigned level = (unsigned)min64(max64(top->level + 1, former_level), TREE_LEVELS_MAX - 1);
    return try_root(remains, volume, (struct pointer){volume->super.geometry.first}, level, trial);
}

/*
 * What lies behind the volume may belong to another, so it gets no more blocks than it must have.
 */
static void settle_size(struct super *super, struct geometry backed_up, uint64_t end)
{
    struct geometry least = backed_up;
    if (end <= backed_up.managed)
        super->geometry = backed_up;
    else if (geometry_plan_managed(&least, &super->scheme, end))
        super->geometry = least;
    super->summary =
        summary_untouched(&super->geometry, (struct ledger_id){super->geometry.top, 0});
}

/* The catalog's root is its newest node, unless a newer backup says that there is no catalog. */
static int find_catalog(struct remains *remains, struct volume *volume, bool kept,
                        struct trial *trial)
{
    struct super *super = &volume->super, catalog = catalog_super(super);
    struct sighting root = {{super->geometry.first}};
    catalog.generation = NUMBER_LIMIT;
    for (size_t i = 0; i < remains->sightings.count; i++) {
        const struct sighting *sighting = &remains->sightings.items[i];
        if (newest_first(sighting, &root) < 0 && fetch(remains, &catalog, sighting))
            root = *sighting;
    }
    if (!kept && root.generation < volume->backup_generation)
        return 0;
    catalog_attach(super, &(struct super){.root = root.pointer, .root_level = root.level});
    super->generation = max64(super->generation, root.generation);
    return try_root(remains, volume, super->root, super->root_level, trial);
}

static int complete_volume(struct remains *remains, struct volume *volume)
{
    struct geometry backed_up = volume->super.geometry;
    sighting_list nodes = {0};
    struct trial trial = {0};
    bool kept = snapshots_kept(&volume->super);
    catalog_attach(&volume->super, &(struct super){0});
    widen_to_device(remains->device, &volume->super);
    int rc = list_nodes(remains, volume, &nodes);
    ARRAY_SORT(&nodes, newest_first);
    if (rc == 0)
        rc = nodes.count ? choose_root(remains, volume, &nodes, &trial) : -EIO;
    if (rc == 0)
        rc = find_catalog(remains, volume, kept, &trial);
    settle_size(&volume->super, backed_up, trial.end);
    if (new_super_awaits_uuid(&volume->super))
        new_super_uuid_from_content(&volume->super);
    free(nodes.items);
    return rc;
}

/* A volume overwrites those before it, and never the other way round. */
static bool seems_later(const struct volume *a, const struct volume *b)
{
    if (!a->lost_nodes != !b->lost_nodes)
        return !a->lost_nodes;
    return time_compare(a->changed, b->changed) > 0;
}

static int find_latest(struct remains *remains, struct super *super)
{
    struct search search = {remains->device, &remains->options, "Looking for the volume's tree",
                            SECTOR_SIZE,     consider_sector,   remains};
    const struct volume *latest = NULL;
    int rc = search_device(&search, SUPER_AREA, remains->device->size);
    for (size_t i = 0; rc == 0 && i < remains->volume_count; i++) {
        struct volume *volume = &remains->volumes[i];
        rc = complete_volume(remains, volume);
        latest = !latest || seems_later(volume, latest) ? volume : latest;
    }
    if (rc == 0 && latest)
        *super = latest->super;
    return rc < 0 ? rc : latest != NULL;
}

int remains_find(struct device *device, const struct fsck_options *options, struct super *super,
                 struct buddyfs_error *error)
{
    struct remains *remains = calloc(1, sizeof *remains);
    if (!remains)
        return error_system(error, -ENOMEM, NULL);
    remains->device = device;
    remains->options = *options;
    remains->options.data = false;
    remains->error = error;
    int rc = find_latest(remains, super);
    if (rc < 0)
        rc = error_system(error, rc, "cannot search it");
    else if (remains->too_new)
        rc = -EPROTONOSUPPORT;
    free(remains->sightings.items);
    free(remains);
    return rc;
}
