#include "fs/core/feature.h"

static uint64_t *flags_of(struct super *super, enum feature_word word)
{
    if (word == FEATURE_WORD_COMPATIBLE)
        return &super->compatible;
    return word == FEATURE_WORD_INCOMPATIBLE ? &super->incompatible : &super->read_only_compatible;
}

int fs_enable_feature(struct buddyfs *fs, enum feature_word word, uint64_t flag)
{
    if (fs->failure || (*flags_of(&fs->super, word) & flag) == flag)
        return fs->failure;
    *flags_of(&fs->super, word) |= flag;
    if (fs->volume->build)
        return 0;
    /* The last commit once more, with the flag. If it is still being flushed, this overtakes it. */
    struct super *last = &fs->flushing.super;
    *flags_of(last, word) |= flag;
    last->generation = ++fs->super.generation;
    int rc = fs_flush(fs);
    if (rc == 0 && (rc = super_write_at(fs->volume->device, 0, last)) == 0 &&
        (rc = fs_flush(fs)) == 0 &&
        (rc = super_write_at(fs->volume->device, geometry_mirror(&last->geometry), last)) == 0)
        rc = fs_flush(fs);
    return fs_fail(fs, rc);
}
