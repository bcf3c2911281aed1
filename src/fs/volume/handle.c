#include "fs/volume/handle.h"

#include "fs/blocks/catalog.h"
#include "fs/blocks/ownership.h"
#include "fs/extents/buffer.h"
#include "fs/extents/expansion.h"
#include "fs/extents/packer.h"
#include "fs/volume/spill.h"

#include <errno.h>
#include <stdlib.h>

#define CACHE_DEFAULT (128 * MIB)
#define CACHE_MIN (256 * KIB)

static struct buddyfs *new_handle(struct volume *volume, struct buddyfs_options options)
{
    struct buddyfs *fs = calloc(1, sizeof *fs);
    if (!fs)
        return NULL;
    fs->volume = volume;
    fs->options = options;
    if (!(fs->expansion = expansion_create(&fs->tree, fs_dictionary_memory(fs)))) {
        free(fs);
        return NULL;
    }
    fair_lock_init(&fs->lock);
    pthread_condattr_t monotonic;
    pthread_condattr_init(&monotonic);
    pthread_condattr_setclock(&monotonic, CLOCK_MONOTONIC);
    pthread_cond_init(&fs->changed, &monotonic);
    pthread_condattr_destroy(&monotonic);
    list_init(&fs->open.buffer_order);
    return fs;
}

void fs_close_root(struct buddyfs *fs)
{
    if (!fs)
        return;
    buffers_discard(fs);
    table_clear(&fs->open.accessed);
    table_clear(&fs->holds);
    packer_destroy(fs->packer);
    expansion_destroy(fs->expansion);
    catalog_close(fs);
    tree_close(&fs->tree);
    pthread_cond_destroy(&fs->changed);
    free(fs);
}

int fs_open_root(const struct buddyfs *fs, const struct super *super, struct buddyfs **opened)
{
    struct buddyfs *root = new_handle(
        fs->volume, (struct buddyfs_options){.cache_bytes = fs->options.cache_bytes / 4});
    if (!root)
        return -ENOMEM;
    root->super = *super;
    int rc = tree_open(&root->tree, fs->volume->device, &root->super, NULL, fs_tree_memory(root));
    if (rc == 0)
        rc = catalog_open(root, false);
    if (rc < 0)
        fs_close_root(root);
    else
        *opened = root;
    return rc;
}

static struct buddyfs_options with_defaults(const struct buddyfs_options *given)
{
    struct buddyfs_options options = given ? *given : (struct buddyfs_options){0};
    uint64_t cache = options.cache_bytes;
    options.cache_bytes = cache ? min64(max64(cache, CACHE_MIN), SIZE_MAX / 2) : CACHE_DEFAULT;
    if (!options.commit_ms)
        options.commit_ms = COMMIT_DEFAULT_MS;
    options.device = NULL; /* these last only for the call */
    options.snapshot = NULL;
    return options;
}

int fs_create(struct device *device, const struct buddyfs_options *options,
              struct buddyfs **created)
{
    struct volume *volume = calloc(1, sizeof *volume);
    struct buddyfs *fs = volume ? new_handle(volume, with_defaults(options)) : NULL;
    if (!fs) {
        free(volume);
        return -ENOMEM;
    }
    pthread_mutex_init(&volume->writer, NULL);
    volume->given_device = volume->device = volume->data_device = device;
    *created = fs;
    return 0;
}

void volume_abandon(struct buddyfs *fs)
{
    if (!fs)
        return;
    struct volume *volume = fs->volume;
    fs_close_root(fs);
    ownership_clear(&volume->ownership);
    free(volume->recovery.trusted.items);
    space_close(&volume->space);
    build_state_destroy(volume->build);
    journal_destroy(volume->journal);
    if (volume->owns_device)
        device_close(volume->given_device);
    pthread_mutex_destroy(&volume->writer);
    free(volume);
}
