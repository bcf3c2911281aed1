/* Lays the tree's nodes over the allocator's blocks to tell what each block is used for. */
#include "fs/volume/layout.h"

#include "base/runs.h"
#include "format/format.h"
#include "fs/blocks/usage.h"
#include "fs/view/inspect.h"
#include "fs/volume/volume.h"

#include <errno.h>

struct reader {
    struct layout *layout;
    struct runs nodes, view;
    size_t next_node;
    uint64_t super_blocks;
};

uint64_t layout_end(const struct layout *layout)
{
    const struct span *last = ARRAY_LAST(&layout->spans);
    return last ? last->start + last->count : 0;
}

int layout_extend(struct layout *layout, uint64_t end, enum span_kind kind, unsigned size_class)
{
    for (uint64_t start; (start = layout_end(layout)) < end;) {
        struct span *span = ARRAY_EXTEND(&layout->spans, 1);
        if (!span)
            return -ENOMEM;
        *span = (struct span){.start = start,
                              .count = (uint32_t)min64(end - start, UINT32_MAX),
                              .kind = (uint8_t)kind,
                              .size_class = (uint8_t)size_class};
    }
    return 0;
}

void layout_clear(struct layout *layout)
{
    free(layout->spans.items);
    *layout = (struct layout){0};
}

/* A busy block can hold the superblock, nodes and data side by side. */
static int note_busy(struct reader *reader, uint64_t end, unsigned size_class)
{
    struct layout *layout = reader->layout;
    int error = layout_extend(layout, min64(end, reader->super_blocks), SPAN_RESERVED, size_class);
    for (; !error && reader->next_node < reader->nodes.count; reader->next_node++) {
        struct run node = reader->nodes.run[reader->next_node];
        error = layout_extend(layout, min64(end, node.start), SPAN_OWNED, size_class);
        if (!error)
            error = layout_extend(layout, min64(end, run_end(node)), SPAN_METADATA, size_class);
        if (run_end(node) > end)
            break;
    }
    return error ? error : layout_extend(layout, end, SPAN_OWNED, size_class);
}

/* What the view leaves of a free block is no block of any class. */
static int note_free(struct reader *reader, const struct buddy_block *block)
{
    struct layout *layout = reader->layout;
    enum span_kind kind =
        block->state == BUDDY_LOCALLY_FREE ? SPAN_LOCALLY_FREE : SPAN_GLOBALLY_FREE;
    uint64_t end = block->address + block->size;
    struct run view = runs_next(&reader->view, block->address);
    unsigned size_class = view.start < end ? SPAN_NO_CLASS : block->size_class;
    int error = 0;
    for (; !error && layout_end(layout) < end; view = runs_next(&reader->view, run_end(view))) {
        error = layout_extend(layout, min64(end, view.start), kind, size_class);
        if (!error)
            error = layout_extend(layout, min64(end, run_end(view)), SPAN_VIEW, size_class);
    }
    return error;
}

static int note_block(void *arg, const struct buddy_block *block)
{
    struct reader *reader = arg;
    if (block->state == BUDDY_HELD)
        return note_busy(reader, block->address + block->size, block->size_class);
    return note_free(reader, block);
}

int layout_read(struct buddyfs *fs, struct layout *layout)
{
    struct buddyfs_info info;
    buddyfs_info(fs, &info);
    struct reader reader = {.layout = layout,
                            .super_blocks = divide_up(SUPER_AREA, info.block_size)};
    int error = volume_list_blocks(fs, USE_NODE | USE_CATALOG, &reader.nodes);
    if (!error && !(error = view_locate(fs)))
        error = volume_list_blocks(fs, USE_VIEW, &reader.view);
    if (!error)
        error = volume_walk_blocks(fs, note_block, &reader);
    if (!error)
        error = layout_extend(layout, info.blocks, SPAN_RESERVED, SPAN_NO_CLASS);
    runs_clear(&reader.nodes);
    runs_clear(&reader.view);
    if (error)
        layout_clear(layout);
    return error;
}
