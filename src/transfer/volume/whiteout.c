#include "transfer/volume/whiteout.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/array.h"
#include "format/checksum.h"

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

/* A directory that is being cleared. */
struct level {
    uint64_t parent, position;
    struct buddyfs_entry entry;
};

struct clearing {
    const struct layer *layer;
    struct buddyfs *fs;
    ARRAY(struct level) levels;
};

/* An old directory stays if the layer has put anything into it. */
static int remove_if_older(const struct clearing *clearing, uint64_t dir,
                           const struct buddyfs_entry *entry)
{
    const struct layer *layer = clearing->layer;
    if ((layer->first_ino && entry->ino >= layer->first_ino) ||
        table_find(&layer->adopted, key_of(dir, entry->name)))
        return 0;
    int error =
        (S_ISDIR(entry->type) ? buddyfs_rmdir : buddyfs_unlink)(clearing->fs, dir, entry->name);
    return error == -ENOTEMPTY ? 0 : error;
}

static int visit(struct clearing *clearing, uint64_t dir, const struct buddyfs_entry *entry)
{
    if (!S_ISDIR(entry->type))
        return remove_if_older(clearing, dir, entry);
    return ARRAY_ADD(&clearing->levels, (struct level){dir, BUDDYFS_FIRST_ENTRY, *entry});
}

static int advance(struct clearing *clearing)
{
    struct level *level = ARRAY_LAST(&clearing->levels);
    struct buddyfs_entry entry;
    int found = buddyfs_readdir(clearing->fs, level->entry.ino, &level->position, &entry);
    if (found != 0)
        return found < 0 ? found : visit(clearing, level->entry.ino, &entry);
    clearing->levels.count--;
    return level->parent ? remove_if_older(clearing, level->parent, &level->entry) : 0;
}

static int start(struct clearing *clearing, uint64_t dir, const char *name)
{
    struct buddyfs_entry entry = {.ino = dir, .type = S_IFDIR};
    struct buddyfs_stat stat;
    if (strcmp(name, OPAQUE) == 0)
        return visit(clearing, 0, &entry);
    name += strlen(WHITEOUT_PREFIX);
    bool is_dots = strspn(name, ".") == strlen(name) && strlen(name) <= 2;
    int error = is_dots ? -ENOENT : buddyfs_lookup(clearing->fs, dir, name, &stat);
    if (error)
        return error == -ENOENT ? 0 : error;
    entry = (struct buddyfs_entry){.ino = stat.ino, .type = stat.mode & S_IFMT};
    memcpy(entry.name, name, strlen(name) + 1);
    return visit(clearing, dir, &entry);
}

int whiteout_apply(const struct layer *layer, struct buddyfs *fs, uint64_t dir, const char *name)
{
    struct clearing clearing = {layer, fs};
    int error = start(&clearing, dir, name);
    while (!error && clearing.levels.count)
        error = advance(&clearing);
    free(clearing.levels.items);
    return error;
}

int layer_remove_older(const struct layer *layer, struct buddyfs *fs, uint64_t dir)
{
    return whiteout_apply(layer, fs, dir, OPAQUE);
}
