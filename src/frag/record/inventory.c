/* Walks the whole tree, in directory order. Any damage to it is an error. */
#include "frag/record/inventory.h"

#include "base/array.h"

#include <sys/stat.h>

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
    bool is_known = entry->ino == BUDDYFS_ROOT || name_index_has(&script->names, entry->ino);
    struct buddyfs_stat stat = {0};
    script_check(script, is_known && S_ISDIR(entry->type) ? -EIO : 0);
    script_check(script, is_new ? buddyfs_stat(fs, entry->ino, &stat) : 0);
    if (script->error)
        return false;
    if (!is_new)
        script_check(script, name_index_add(&script->names, dir, place.name, entry->ino));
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
