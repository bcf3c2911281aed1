#include "fs/blocks/usage.h"

#include "fs/blocks/catalog.h"
#include "fs/blocks/ownership.h"

static int visit(struct usage_visitor visitor, struct used_run usage)
{
    return usage.run.count ? visitor.visit(visitor.arg, &usage) : 0;
}

int usage_of_node(const struct geometry *geometry, struct node node, struct usage_visitor visitor)
{
    int rc = 0;
    for (unsigned i = 0; rc == 0 && i < geometry->node_blocks;) {
        struct run run = {node_block(node, i++), 1};
        for (; i < geometry->node_blocks && node_block(node, i) == run_end(run); i++)
            run.count++;
        rc = visit(visitor, (struct used_run){USE_NODE, run});
    }
    return rc;
}

int usage_of_item(const struct geometry *geometry, const struct item *item,
                  struct usage_visitor visitor)
{
    if (item->key.type != ITEM_EXTENT)
        return 0;
    return visit(visitor, (struct used_run){USE_DATA, extent_item_run(geometry, item), item});
}

struct walk {
    const struct geometry *geometry;
    unsigned uses;
    struct usage_visitor visitor;
};

static int walk_node(void *arg, struct node node, bool dirty)
{
    const struct walk *walk = arg;
    int rc =
        walk->uses & USE_NODE && !dirty ? usage_of_node(walk->geometry, node, walk->visitor) : 0;
    unsigned items = walk->uses & USE_DATA && !node_level(node) ? node_count(node) : 0;
    for (unsigned i = 0; rc == 0 && i < items; i++) {
        struct item item = node_item(node, i);
        rc = usage_of_item(walk->geometry, &item, walk->visitor);
    }
    return rc;
}

int usage_below_node(const struct geometry *geometry, struct node node,
                     struct usage_visitor visitor)
{
    return walk_node(&(struct walk){geometry, USE_PRESENT, visitor}, node, false);
}

static int visit_all(struct usage_visitor visitor, enum use use, const struct runs *runs)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < runs->count; i++)
        rc = visit(visitor, (struct used_run){use, runs->run[i]});
    return rc;
}

static int walk_catalog(struct buddyfs *fs, struct usage_visitor visitor)
{
    struct runs nodes = {0};
    struct walk walk = {fs_geometry(fs), USE_NODE, usage_collector(&nodes)};
    int rc = tree_walk(fs->catalog, &fs->lock, walk_node, &walk);
    if (rc == 0)
        rc = visit_all(visitor, USE_CATALOG, &nodes);
    runs_clear(&nodes);
    return rc;
}

static int walk_retained(struct buddyfs *fs, struct usage_visitor visitor)
{
    struct runs pinned = {0};
    int rc = catalog_list_pinned(fs, &pinned);
    if (rc == 0)
        rc = visit_all(visitor, USE_RETAINED, &pinned);
    runs_clear(&pinned);
    return rc != 0 ? rc : visit_all(visitor, USE_RETAINED, &fs->volume->ownership.base);
}

static int walk_journal(struct buddyfs *fs, struct usage_visitor visitor)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct run areas[JOURNAL_COPIES];
    int rc = 0;
    journal_areas(fs->volume->journal, areas);
    for (unsigned i = 0; rc == 0 && i < JOURNAL_COPIES; i++) {
        uint64_t first = areas[i].start >> geometry->block_shift;
        struct run run = {first, geometry_blocks(geometry, run_end(areas[i])) - first};
        rc = visit(visitor, (struct used_run){USE_JOURNAL, run});
    }
    return rc;
}

int usage_walk(struct buddyfs *fs, unsigned uses, struct usage_visitor visitor)
{
    struct walk walk = {fs_geometry(fs), uses, visitor};
    int rc = uses & USE_PRESENT ? tree_walk(&fs->tree, &fs->lock, walk_node, &walk) : 0;
    if (rc == 0 && uses & USE_CATALOG && fs->catalog)
        rc = walk_catalog(fs, visitor);
    if (rc == 0 && uses & USE_RETAINED)
        rc = walk_retained(fs, visitor);
    if (rc == 0 && uses & USE_JOURNAL && fs->volume->journal)
        rc = walk_journal(fs, visitor);
    if (rc == 0 && uses & USE_VIEW)
        rc = visit_all(visitor, USE_VIEW, &fs->volume->ownership.view_index);
    return rc;
}

static int collect(void *runs, const struct used_run *usage)
{
    return runs_add(runs, usage->run);
}

struct usage_visitor usage_collector(struct runs *runs)
{
    return (struct usage_visitor){collect, runs};
}

int usage_list(struct buddyfs *fs, unsigned uses, struct runs *runs)
{
    int rc = usage_walk(fs, uses, usage_collector(runs));
    /* Elsewhere runs that overlap are damage, which must not be hidden. */
    if (rc == 0 && ownership_is_divided(fs))
        return runs_unite(runs, NULL);
    runs_sort(runs);
    return rc;
}
