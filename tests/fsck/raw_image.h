/* Finding a volume's blocks, and changing them behind the library's back. */
#ifndef TESTS_RAW_IMAGE_H
#define TESTS_RAW_IMAGE_H

#include "base/array.h"
#include "format/node.h"

enum structure_kind {
    STRUCTURE_SUPER,
    STRUCTURE_SLOT,
    STRUCTURE_INTERIOR,
    STRUCTURE_LEAF,
    STRUCTURE_DATA,
    STRUCTURE_CATALOG, /* a node of it */
    STRUCTURE_KINDS
};

#define ROOT_PRESENT 1u
#define ROOT_OF_SNAPSHOT(index) (2u << (index))

/* A structure in use. Only a node's blocks need not be adjacent. */
struct structure {
    enum structure_kind kind;
    uint64_t address; /* its first block */
    size_t size;      /* in bytes */
    unsigned level;
    uint64_t ino;   /* of data */
    unsigned roots; /* a bit for each that has this node or extent */
};

/* Of a sound volume. Each list is in the order of a walk, parents and the present first. */
struct inventory {
    struct super super;
    ARRAY(struct structure) structures[STRUCTURE_KINDS];
    size_t first_inode_leaf; /* those before it hold only backups and items of the volume */
};

void inventory_take(struct device *device, struct inventory *inventory);
void inventory_free(struct inventory *inventory);

bool structure_is_node(const struct structure *structure);

/* Of two extents. */
bool structures_overlap(const struct inventory *inventory, const struct structure *a,
                        const struct structure *b);

/* `bytes` has room for STRUCTURE_MAX. `sound` is the device that the inventory was taken of. */
#define STRUCTURE_MAX WINDOW
void structure_read(struct device *sound, const struct inventory *inventory,
                    const struct structure *structure, void *bytes);
void structure_write(struct device *sound, const struct inventory *inventory,
                     const struct structure *structure, struct device *device, const void *bytes);

/* The address of one of its blocks. */
uint64_t structure_block(struct device *sound, const struct inventory *inventory,
                         const struct structure *structure, uint64_t index);

void raw_image_zero(struct device *device, uint64_t offset, uint64_t size);

/* Makes every metadata checksum right, as far as pointers can be followed. Takes any content. */
void raw_image_reseal(struct device *device, const struct geometry *geometry);

/* A memory device with a file's content, and the way back. */
struct device *raw_image_load(const char *path);
void raw_image_save(struct device *device, const char *path);

#endif
