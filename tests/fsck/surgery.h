/* Finding a volume's blocks, and changing them behind the library's back. */
#ifndef TESTS_SURGERY_H
#define TESTS_SURGERY_H

#include "disk/array.h"
#include "disk/node.h"

enum organ_kind {
    ORGAN_SUPER,
    ORGAN_SLOT,
    ORGAN_INTERIOR,
    ORGAN_LEAF,
    ORGAN_DATA,
    ORGAN_KINDS
};

/* A structure in use. Only a node's blocks need not be adjacent. */
struct organ {
    enum organ_kind kind;
    uint64_t address; /* its first block */
    size_t size;      /* in bytes */
    unsigned level;
    uint64_t ino; /* of data */
};

/* Of a sound volume. Each list is in the order of a walk, parents first. */
struct anatomy {
    struct super super;
    ARRAY(struct organ) organs[ORGAN_KINDS];
};

void anatomy_take(struct device *device, struct anatomy *anatomy);
void anatomy_free(struct anatomy *anatomy);

/* `bytes` has room for ORGAN_MAX. `sound` is the device that the anatomy was taken of. */
#define ORGAN_MAX WINDOW
void organ_read(struct device *sound, const struct anatomy *anatomy, const struct organ *organ,
                void *bytes);
void organ_write(struct device *sound, const struct anatomy *anatomy, const struct organ *organ,
                 struct device *device, const void *bytes);

/* The address of one of its blocks. */
uint64_t organ_block(struct device *sound, const struct anatomy *anatomy, const struct organ *organ,
                     uint64_t index);

void surgery_zero(struct device *device, uint64_t offset, uint64_t size);

/* Makes every metadata checksum right, as far as pointers can be followed. Takes any content. */
void surgery_reseal(struct device *device, const struct geometry *geometry);

/* A memory device with a file's content, and the way back. */
struct device *surgery_load(const char *path);
void surgery_save(struct device *device, const char *path);

#endif
