#include "fs/volume/container.h"

#include "fs/commit/commit.h"
#include "tree/cursor.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Gives `size` new bytes at `at`, which become the last. */
static int extend(struct container *container, size_t at, size_t size)
{
    if (at + size > CONTAINER_SIZE_MAX)
        return -E2BIG;
    char *records = realloc(container->records, at + size);
    if (!records)
        return -ENOMEM;
    *container = (struct container){records, at + size};
    return 0;
}

int container_add(struct container *container, const char *key, const char *value)
{
    size_t at = excess(container->size, 1), size = strlen(key) + strlen(value) + sizeof "=";
    int rc = extend(container, at, size + 1);
    if (rc == 0) {
        snprintf(container->records + at, size, "%s=%s", key, value);
        container->records[at + size] = '\0';
    }
    return rc;
}

const char *container_next(const struct container *container, const char *key, const char *after)
{
    size_t length = strlen(key);
    for (const char *record = after ? strchr(after, '\0') + 1 : container->records;
         container->size && *record; record = strchr(record, '\0') + 1)
        if (strncmp(record, key, length) == 0 && record[length] == '=')
            return record + length + 1;
    return NULL;
}

bool container_is_whole(const struct container *container)
{
    return !container->size ||
           (container->size > 2 && memcmp(container->records + container->size - 2, "\0", 2) == 0);
}

static int load(struct buddyfs *fs, struct container *container)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_CONTAINER);
    const struct item *item = &cursor.item;
    int rc = 0;
    while (fs->super.compatible & FEATURE_CONTAINER && (rc = cursor_next(&cursor)) > 0) {
        size_t at = container->size;
        if (!item->size || item->key.offset != at)
            return -EUCLEAN;
        if ((rc = extend(container, at, item->size)) < 0)
            return rc == -E2BIG ? -EUCLEAN : rc;
        memcpy(container->records + at, item->value, item->size);
    }
    return rc < 0 || container_is_whole(container) ? rc : -EUCLEAN;
}

int container_load(struct buddyfs *fs, struct container *container)
{
    fs_lock(fs);
    int rc = load(fs, container);
    fs_unlock(fs);
    if (rc < 0)
        container->size = 0;
    return rc;
}

static int store(struct buddyfs *fs, const struct container *container)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_CONTAINER);
    int rc;
    while ((rc = cursor_next(&cursor)) > 0) {
        struct key key = cursor.item.key;
        if ((rc = transaction_admit(fs, TX_UPDATE, 0)) < 0 ||
            (rc = tree_remove(&fs->tree, key)) < 0)
            return rc;
    }
    fs->super.compatible |= container->size ? FEATURE_CONTAINER : 0;
    for (size_t at = 0; rc == 0 && at < container->size; at += ITEM_VALUE_MAX)
        if ((rc = transaction_admit(fs, TX_ADD, 0)) >= 0)
            rc = tree_put(&fs->tree, (struct key){OBJECT_VOLUME, ITEM_CONTAINER, at},
                          container->records + at, min64(container->size - at, ITEM_VALUE_MAX));
    return rc;
}

int container_store(struct buddyfs *fs, const struct container *container)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : store(fs, container));
}
