#include "fs/extents/dictionaries.h"

#include <errno.h>
#include <stdlib.h>

#define HEAD sizeof(struct disk_dictionary)

int dictionaries_get_part(struct tree *tree, unsigned number, unsigned part, struct item *item)
{
    int rc = -EIO;
    for (unsigned copy = 0; rc < 0 && rc != -ENOMEM && copy < DICTIONARY_COPIES; copy++)
        rc = tree_get(tree, dictionary_key(copy, number, part), item);
    return rc == -ENOENT ? -EIO : rc;
}

int dictionaries_read(struct tree *tree, unsigned number, struct dictionary **dictionary)
{
    struct item item;
    int rc = dictionaries_get_part(tree, number, 0, &item);
    if (rc < 0)
        return rc;
    size_t size = dictionary_size(&item);
    uint8_t *stored = malloc(HEAD + size);
    if (!stored)
        return -ENOMEM;
    for (unsigned part = 0; rc == 0 && part < dictionary_parts(size); part++) {
        struct run range = dictionary_part(size, part);
        if ((rc = dictionaries_get_part(tree, number, part, &item)) == 0 &&
            item.size != range.count)
            rc = -EIO;
        if (rc == 0)
            memcpy(stored + range.start, item.value, item.size);
    }
    if (rc == 0)
        rc = dictionary_load(stored + HEAD, size, dictionary);
    free(stored);
    return rc;
}

int dictionaries_write_part(struct tree *tree, unsigned number, const struct dictionary *dictionary,
                            unsigned part)
{
    uint8_t value[ITEM_VALUE_MAX];
    struct disk_dictionary head = {put32((uint32_t)dictionary->size)};
    struct run range = dictionary_part(dictionary->size, part);
    size_t skip = part ? 0 : HEAD;
    memcpy(value, &head, skip);
    memcpy(value + skip, dictionary->bytes + (range.start + skip - HEAD), range.count - skip);
    int rc = 0;
    for (unsigned copy = 0; rc == 0 && copy < DICTIONARY_COPIES; copy++)
        rc = tree_put(tree, dictionary_key(copy, number, part), value, range.count);
    return rc;
}

static int cut_copy(struct tree *tree, unsigned copy, unsigned number, unsigned part)
{
    struct key first = dictionary_key(copy, number, part);
    struct key last = dictionary_key(copy, number, DICTIONARY_PARTS - 1);
    struct item item;
    int rc;
    while ((rc = tree_previous(tree, last, first, &item)) > 0 &&
           (rc = tree_remove(tree, item.key)) == 0)
        ;
    if (rc < 0 || !part || (rc = tree_get(tree, dictionary_key(copy, number, 0), &item)) < 0)
        return rc == -ENOENT ? 0 : rc;
    if (dictionary_parts(dictionary_size(&item)) <= part)
        return 0;
    uint8_t value[ITEM_VALUE_MAX];
    struct disk_dictionary head = {put32((uint32_t)(part * ITEM_VALUE_MAX - HEAD))};
    memcpy(value, item.value, item.size);
    memcpy(value, &head, HEAD);
    return tree_put(tree, item.key, value, item.size);
}

int dictionaries_cut(struct tree *tree, unsigned number, unsigned part)
{
    int rc = 0;
    for (unsigned copy = 0; rc == 0 && copy < DICTIONARY_COPIES; copy++)
        rc = cut_copy(tree, copy, number, part);
    return rc;
}

int dictionaries_next(struct tree *tree, unsigned *number)
{
    uint64_t next = UINT64_MAX;
    for (unsigned copy = 0; copy < DICTIONARY_COPIES; copy++) {
        struct item item;
        int rc = tree_next(tree, dictionary_key(copy, *number + 1, 0),
                           dictionary_key(copy, DICTIONARY_NUMBER_MAX + 1, 0), &item);
        if (rc < 0)
            return rc;
        next = rc ? min64(next, item.key.offset / DICTIONARY_PARTS) : next;
    }
    *number = (unsigned)next;
    return next != UINT64_MAX;
}
