/* An allocator's memory, and its first state. */
#include "buddy/state.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* From here up, address space is reserved without swap behind it, which malloc cannot do. */
#define MAP_FROM_BYTES (UINT64_C(16) << 20)

/* Offsets of the arrays in the one allocation. Those before `branch` must start as zeros. */
struct plan {
    uint64_t marks, tree, branch, link, shape, total;
};

static struct plan plan_memory(const struct layout *layout, enum buddy_index index)
{
    bool tree = index == BUDDY_INDEX_TREE;
    struct plan plan = {.marks = (sizeof(struct buddy) + 63) / 64 * 64};

    plan.tree = plan.marks + mark_words(layout->length) * sizeof(struct marks);
    plan.branch = plan.tree + (tree ? layout->roots * sizeof(uint64_t) : 0);
    plan.link = plan.branch + (tree ? layout->length * sizeof(struct branch) : 0);
    plan.shape = plan.link + layout->length * sizeof(struct link);
    plan.total = plan.shape + layout->length * sizeof(struct shape);
    return plan;
}

size_t buddy_footprint(const struct buddy_config *config)
{
    struct layout layout;

    if (buddy_layout_init(&layout, config))
        return 0;

    uint64_t total = plan_memory(&layout, config->index).total;
    return total < SIZE_MAX ? (size_t)total : SIZE_MAX;
}

static struct buddy *take_memory(const struct plan *plan)
{
    struct buddy *buddy;

    if (plan->total >= SIZE_MAX)
        return NULL;
    if (plan->total < MAP_FROM_BYTES) {
        buddy = malloc((size_t)plan->total);
        return buddy ? memset(buddy, 0, (size_t)plan->branch) : NULL;
    }
    buddy = mmap(NULL, (size_t)plan->total, PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (buddy == MAP_FAILED)
        return NULL;
    buddy->mapped = (size_t)plan->total;
    return buddy;
}

static void *array_at(struct buddy *buddy, uint64_t offset)
{
    return (char *)buddy + offset;
}

int buddy_state_create(const struct buddy_config *config, struct buddy **buddy)
{
    struct layout layout;
    int error = buddy_layout_init(&layout, config);

    if (error)
        return error;

    struct plan plan = plan_memory(&layout, config->index);
    struct buddy *made = take_memory(&plan);
    if (!made)
        return -ENOMEM;

    made->layout = layout;
    made->policy = config->policy;
    made->index = config->index;
    made->marks = array_at(made, plan.marks);
    made->link = array_at(made, plan.link);
    made->shape = array_at(made, plan.shape);
    if (config->index == BUDDY_INDEX_TREE) {
        made->tree = array_at(made, plan.tree);
        made->branch = array_at(made, plan.branch);
    }
    *buddy = made;
    return 0;
}

int buddy_create(const struct buddy_config *config, struct buddy **buddy)
{
    int error = buddy_state_create(config, buddy);

    if (error)
        return error;

    struct buddy *made = *buddy;
    for (uint64_t address = 0; address < made->layout.end;) {
        struct node root = buddy_layout_root(&made->layout, address, NULL);

        made->shape[address] =
            (struct shape){(uint8_t)root.size_class, (uint8_t)(ORIGIN_ROOT | root.size_class)};
        list_add_global(made, root);
        address = node_end(&made->layout, root);
    }
    made->counters = (struct buddy_counters){0};
    return 0;
}

void buddy_destroy(struct buddy *buddy)
{
    if (buddy && buddy->mapped)
        munmap(buddy, buddy->mapped);
    else
        free(buddy);
}
