#include "transfer/volume/whiteout.h"

#include <errno.h>
#include <string.h>

#include "format/checksum.h"
#include "transfer/volume/path.h"

#define OPAQUE WHITEOUT_PREFIX WHITEOUT_PREFIX ".opq"

/* XXH3 merely adds its seed to a short text, so close numbers would not do as seeds. */
static uint64_t key_of(uint64_t dir, const char *name)
{
    return checksum64(name, strlen(name), checksum64(&dir, sizeof dir, 0)) | 1;
}

int layer_note(struct layer *layer, uint64_t dir, const char *name, uint64_t ino, bool is_new)
{
    if (is_new && !layer->first_ino)
        layer->first_ino = ino;
    return is_new || table_add(&layer->adopted, key_of(dir, name)) ? 0 : -ENOMEM;
}

void layer_end(struct layer *layer)
{
    table_clear(&layer->adopted);
    layer->first_ino = 0;
}

bool is_whiteout(const char *name)
{
    return strncmp(name, WHITEOUT_PREFIX, strlen(WHITEOUT_PREFIX)) == 0;
}

static bool is_of_layer(const void *arg, uint64_t dir, const struct buddyfs_entry *entry)
{
    const struct layer *layer = arg;
    return (layer->first_ino && entry->ino >= layer->first_ino) ||
           table_find(&layer->adopted, key_of(dir, entry->name));
}

int layer_remove_older(const struct layer *layer, struct buddyfs *fs, uint64_t dir)
{
    return path_remove(fs, dir, NULL, &(struct path_keeper){is_of_layer, layer});
}

int whiteout_apply(const struct layer *layer, struct buddyfs *fs, uint64_t dir, const char *name)
{
    if (strcmp(name, OPAQUE) == 0)
        return layer_remove_older(layer, fs, dir);
    name += strlen(WHITEOUT_PREFIX);
    bool is_dots = strspn(name, ".") == strlen(name) && strlen(name) <= 2;
    if (is_dots || buddyfs_lookup(fs, dir, name, NULL) == -ENOENT)
        return 0;
    return path_remove(fs, dir, name, &(struct path_keeper){is_of_layer, layer});
}
