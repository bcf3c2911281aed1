/* Remedies for zstd's dictionaries. Each can be cut short after any part. */
#include "fs/extents/dictionaries.h"
#include "check/repair/remedy.h"

static bool must_pause(const struct buddyfs *fs)
{
    return fs->tree.changes && !editor_has_room(fs);
}

/* Makes both copies of a part what a reader takes it to be, or removes both. */
static int mend_part(struct tree *tree, unsigned number, unsigned part, bool wanted)
{
    uint8_t value[ITEM_VALUE_MAX];
    struct item item = {0}, own;
    int rc = wanted ? dictionaries_get_part(tree, number, part, &item) : 0;
    if (rc == 0 && wanted)
        memcpy(value, item.value, item.size);
    for (unsigned copy = 0; rc == 0 && copy < DICTIONARY_COPIES; copy++) {
        struct key key = dictionary_key(copy, number, part);
        if ((rc = tree_get(tree, key, &own)) == -ENOENT)
            rc = wanted ? tree_put(tree, key, value, item.size) : 0;
        else if (rc == 0 && !wanted)
            rc = tree_remove(tree, key);
        else if (rc == 0 && (own.size != item.size || memcmp(own.value, value, own.size) != 0))
            rc = tree_put(tree, key, value, item.size);
    }
    return rc;
}

static int keep_parts(struct buddyfs *fs, unsigned number, unsigned parts)
{
    int rc = 0;
    for (unsigned part = 0; rc == 0 && part < DICTIONARY_PARTS; part++)
        rc = must_pause(fs) ? REMEDY_CUT_SHORT : mend_part(&fs->tree, number, part, part < parts);
    return rc;
}

int remedy_mend_dictionary(struct buddyfs *fs, const struct finding *finding)
{
    struct item first;
    unsigned number = (unsigned)finding->found;
    int rc = dictionaries_get_part(&fs->tree, number, 0, &first);
    return rc < 0 ? rc : keep_parts(fs, number, dictionary_parts(dictionary_size(&first)));
}

int remedy_drop_dictionary(struct buddyfs *fs, const struct finding *finding)
{
    return keep_parts(fs, (unsigned)finding->found, 0);
}
