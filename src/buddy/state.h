/*
 * The allocator's state, and the constant-time steps that change it.
 *
 * A cell is the smallest piece of the range, and a block is taken or free. The public header has
 * other words for those, "unit" and BUDDY_HELD, which mean something else in the filesystem.
 *
 * Invariants, which check.c verifies:
 * 1. The blocks are the leaves of the split trees. Each is marked at its first cell, and only
 * there.
 * 2. A class's list holds exactly its free blocks, the locally free ones first.
 * 3. No globally free block could merge.
 * 4. No class has more locally free blocks than busy ones, or any under eager coalescing.
 */
#ifndef BUDDY_STATE_H
#define BUDDY_STATE_H

#include "buddy/layout.h"

/*
 * Two bits for each of 64 cells. `busy` is Barkley and Lee's bitmap, in which a locally free block
 * still looks taken.
 *
 *   busy  listed  what starts at the cell
 *    0      0     nothing
 *    1      0     a taken block
 *    1      1     a locally free block
 *    0      1     a globally free block
 */
struct marks {
    uint64_t busy, listed;
};

/*
 * Meaningful only where a block starts. The larger half of a split comes first, so of the nodes at
 * one address all but the largest are left halves. `origin` tells where that largest came from.
 */
struct shape {
    uint8_t size_class;
    uint8_t origin; /* the class whose right half it is, or ORIGIN_ROOT plus its own class */
};

#define ORIGIN_ROOT 0x80U

/* Lists are circular, so the head's predecessor is the tail. */
struct link {
    uint32_t next, previous;
};

/* A node of the tree index. A link holds an address plus one, or zero. */
struct branch {
    uint64_t child[2];
};

struct size_class {
    uint64_t busy, local, global;
    uint64_t delays;
    uint32_t head; /* meaningless while the list is empty */
};

struct buddy {
    struct marks *marks;
    struct shape *shape;
    struct link *link;
    struct branch *branch; /* BUDDY_INDEX_TREE only, as is `tree` */
    uint64_t *tree;        /* a link for each root */
    size_t mapped;         /* the bytes of this allocation if it is a mapping, else 0 */
    struct buddy_policy policy;
    enum buddy_index index;
    uint64_t free_classes, free_cells;
    struct buddy_counters counters;
    struct size_class classes[BUDDY_MAX_CLASSES];
    struct layout layout;
};

/* Makes an allocator that has no blocks yet. Errors as for buddy_create(). */
int buddy_state_create(const struct buddy_config *config, struct buddy **buddy);

/* Finds the block around an address. False if the cell belongs to no block. */
bool buddy_state_find(const struct buddy *buddy, uint64_t address, struct node *block);

/* The first start of a block at or after `from`, or the length. */
uint64_t buddy_state_next_start(const struct buddy *buddy, uint64_t from);

/* Verifies the invariants, having first derived origins and busy counts from the blocks. */
enum buddy_fault buddy_state_adopt(struct buddy *buddy);

/* The tree index holds the globally free blocks. */
void buddy_tree_insert(struct buddy *buddy, uint64_t address);
void buddy_tree_remove(struct buddy *buddy, uint64_t address);
bool buddy_tree_has(const struct buddy *buddy, uint64_t address, uint64_t *probes);

/* Whether a node is a globally free block, as the tree or the list tells it. */
bool buddy_index_search(struct buddy *buddy, struct node node);

static inline uint64_t mark_words(uint64_t length)
{
    return (length + 63) / 64;
}

static inline uint64_t mark_bit(uint64_t address)
{
    return UINT64_C(1) << (address % 64);
}

/* The address of the lowest of some bits of a word. */
static inline uint64_t first_cell(uint64_t word, uint64_t bits)
{
    return word * 64 + (unsigned)__builtin_ctzll(bits);
}

static inline uint64_t marks_starts(struct marks marks)
{
    return marks.busy | marks.listed;
}

static inline uint64_t marks_taken(struct marks marks)
{
    return marks.busy & ~marks.listed;
}

static inline uint64_t marks_global(struct marks marks)
{
    return marks.listed & ~marks.busy;
}

static inline bool starts_block(const struct buddy *buddy, uint64_t address)
{
    return marks_starts(buddy->marks[address / 64]) & mark_bit(address);
}

/* The block that starts at an address, given that one does. */
static inline struct node block_at(const struct buddy *buddy, uint64_t address)
{
    return (struct node){address, buddy->shape[address].size_class};
}

static inline enum buddy_state block_state(const struct buddy *buddy, uint64_t address)
{
    struct marks marks = buddy->marks[address / 64];

    if (!(marks.listed & mark_bit(address)))
        return BUDDY_HELD;
    return marks.busy & mark_bit(address) ? BUDDY_LOCALLY_FREE : BUDDY_GLOBALLY_FREE;
}

/* Whether a node is a block, rather than split or inside one. */
static inline bool node_is_block(const struct buddy *buddy, struct node node)
{
    return starts_block(buddy, node.address) &&
           buddy->shape[node.address].size_class == node.size_class;
}

static inline bool node_is_global(const struct buddy *buddy, struct node node)
{
    return (marks_global(buddy->marks[node.address / 64]) & mark_bit(node.address)) &&
           buddy->shape[node.address].size_class == node.size_class;
}

/* Puts a block at the tail of its class's list. The caller counts it as local or global. */
static inline void list_append(struct buddy *buddy, struct node block)
{
    struct size_class *list = &buddy->classes[block.size_class];
    uint64_t class_bit = UINT64_C(1) << block.size_class;
    uint32_t self = (uint32_t)block.address;
    struct link *link = buddy->link;

    if (buddy->free_classes & class_bit) {
        uint32_t head = list->head, tail = link[head].previous;

        link[self] = (struct link){head, tail};
        link[tail].next = link[head].previous = self;
    } else {
        link[self] = (struct link){self, self};
        list->head = self;
        buddy->free_classes |= class_bit;
    }
    buddy->marks[self / 64].listed |= mark_bit(self);
    buddy->free_cells += buddy->layout.size[block.size_class];
}

static inline void list_unlink(struct buddy *buddy, struct node block)
{
    struct size_class *list = &buddy->classes[block.size_class];
    uint32_t self = (uint32_t)block.address;
    struct link link = buddy->link[self];

    buddy->link[link.previous].next = link.next;
    buddy->link[link.next].previous = link.previous;
    if (list->head == self)
        list->head = link.next;
    buddy->free_classes &= ~((uint64_t)(link.next == self) << block.size_class);
    buddy->marks[self / 64].listed &= ~mark_bit(self);
    buddy->free_cells -= buddy->layout.size[block.size_class];
}

/* Lists a block whose busy bit is set, and leaves that set. */
static inline void list_add_local(struct buddy *buddy, struct node block)
{
    list_append(buddy, block);
    buddy->classes[block.size_class].head = (uint32_t)block.address;
    buddy->classes[block.size_class].local++;
}

static inline void list_add_global(struct buddy *buddy, struct node block)
{
    list_append(buddy, block);
    buddy->marks[block.address / 64].busy &= ~mark_bit(block.address);
    buddy->classes[block.size_class].global++;
    if (buddy->tree)
        buddy_tree_insert(buddy, block.address);
}

static inline void list_remove_local(struct buddy *buddy, struct node block)
{
    list_unlink(buddy, block);
    buddy->classes[block.size_class].local--;
}

/* Leaves no mark on the block. */
static inline void list_remove_global(struct buddy *buddy, struct node block)
{
    list_unlink(buddy, block);
    buddy->classes[block.size_class].global--;
    if (buddy->tree)
        buddy_tree_remove(buddy, block.address);
}

/* Gives a node the marks of a taken block. */
static inline void mark_taken(struct buddy *buddy, struct node node)
{
    buddy->marks[node.address / 64].busy |= mark_bit(node.address);
    buddy->shape[node.address].size_class = (uint8_t)node.size_class;
}

#endif
