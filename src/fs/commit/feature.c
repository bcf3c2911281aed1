#include "fs/commit/feature.h"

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
    if (fs->build)
        return 0;
    /* The last commit once more, with the flag. */
    struct super last;
    int rc = super_read_at(fs->device, 0, &last, NULL);
    if (rc < 0)
        return fs_fail(fs, rc);
    *flags_of(&last, word) |= flag;
    last.generation = ++fs->super.generation;
    return fs_fail(fs, super_write(fs->device, &last));
}
