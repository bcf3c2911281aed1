/* Walks the whole tree, in directory order. Any damage to it is an error. */
#include "frag/record/inventory.h"

#include "base/array.h"
#include "fs/volume/dirwalk.h"

#include <sys/stat.h>
#include <xxhash.h>

static int digest_entry(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    uint64_t *state = arg, numbers[] = {stat->ino, stat->size, stat->nlink};
    *state = XXH3_64bits_withSeed(numbers, sizeof numbers, *state);
    *state = XXH3_64bits_withSeed(name, strlen(name), *state);
    return 0;
}

static int refuse_damage(void *arg, const char *name)
{
    (void)arg;
    (void)name;
    return -EIO;
}

int inventory_state(struct script *script, struct buddyfs *fs, uint64_t *state)
{
    uint64_t sum = script->anonymize;
    struct dirwalk_visitor visitor = {digest_entry, NULL, refuse_damage, &sum};
    int error = dirwalk_volume(fs, &visitor);
    hmac_sha256_update(&script->key, sizeof sum, (const uint8_t *)&sum);
    hmac_sha256_digest(&script->key, sizeof *state, (uint8_t *)state);
    return error;
}

/* Writes the parts of a file that hold data. */
static void fill(struct script *script, struct buddyfs *fs, const struct buddyfs_stat *file)
{
    uint64_t end = 0;
    for (uint64_t start = 0; !script->error && end < file->size; start = end) {
        int error = buddyfs_seek(fs, file->ino, false, &start);
        if (error == -ENXIO)
            break;
        end = start;
        script_check(script, error ? error : buddyfs_seek(fs, file->ino, true, &end));
        script_write(script, file->ino, (struct run){start, end - start});
    }
    if (end < file->size)
        script_emit(script,
                    (struct op){OP_TRUNCATE, script_path(script, file->ino), .size = file->size});
}

/* Returns whether it is a directory. */
static bool take_entry(struct script *script, struct buddyfs *fs, uint64_t dir,
                       const struct buddyfs_entry *entry, bool is_new)
{
    struct place place = script_place(script, dir, entry->name);
    bool is_known = entry->ino == BUDDYFS_ROOT || catalog_has(&script->catalog, entry->ino);
    struct buddyfs_stat stat;
    script_check(script, is_known && S_ISDIR(entry->type) ? -EIO : 0);
    script_check(script, buddyfs_stat(fs, entry->ino, &stat));
    if (script->error)
        return false;
    if (!is_new)
        script_check(script, catalog_add(&script->catalog, dir, place.name, entry->ino));
    else if (is_known)
        script_link(script, entry->ino, &place);
    else
        script_make(script, &place, &stat);
    if (is_new && !is_known && S_ISREG(stat.mode))
        fill(script, fs, &stat);
    return S_ISDIR(entry->type);
}

/* dirwalk_volume() would give only one name of a file with several. */
void inventory_take(struct script *script, struct buddyfs *fs, bool is_new)
{
    struct level {
        uint64_t dir, position;
    };
    ARRAY(struct level) levels = {0};
    script_check(script, ARRAY_ADD(&levels, (struct level){BUDDYFS_ROOT, BUDDYFS_FIRST_ENTRY}));
    while (!script->error && levels.count) {
        struct level *level = &levels.items[levels.count - 1];
        struct buddyfs_entry entry;
        int found = buddyfs_readdir(fs, level->dir, &level->position, &entry);
        script_check(script, found < 0 ? found : 0);
        if (found <= 0)
            levels.count--;
        else if (take_entry(script, fs, level->dir, &entry, is_new))
            script_check(script,
                         ARRAY_ADD(&levels, (struct level){entry.ino, BUDDYFS_FIRST_ENTRY}));
    }
    free(levels.items);
}
