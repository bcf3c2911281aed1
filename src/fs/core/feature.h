/* Feature flags, which keep older programs away from what they do not know. */
#ifndef FS_CORE_FEATURE_H
#define FS_CORE_FEATURE_H

#include "fs/core/fs.h"

enum feature_word {
    FEATURE_WORD_COMPATIBLE,
    FEATURE_WORD_READ_ONLY_COMPATIBLE,
    FEATURE_WORD_INCOMPATIBLE,
};

/*
 * Comes before a feature's first use, and makes its flag durable in both superblocks. It commits
 * nothing else and keeps both locks, so it may be called anywhere in a change. It does no I/O if
 * the flag is set already, or in a build. A failure turns the volume read-only.
 *
 * To clear a flag, clear it in fs->super once a commit without the feature is durable.
 */
int fs_enable_feature(struct buddyfs *fs, enum feature_word word, uint64_t flag);

#endif
