/*
 * What a volume asks of its writers. A writer that ignores it does no harm, and a value that makes
 * no sense counts as none.
 */
#ifndef FORMAT_SETTINGS_H
#define FORMAT_SETTINGS_H

#include "format/super.h"

#define SETTINGS_BYTE 32 /* in the superblock's spare bytes */

struct disk_settings {
    le64 size_limit;            /* with FEATURE_GROWS */
    uint8_t compression, level; /* with FEATURE_COMPRESSES */
};

/* How many bytes the volume may grow to, or 0 if it keeps its size. */
uint64_t settings_size_limit(const struct super *super);
void settings_store_size_limit(struct super *super, uint64_t limit);

/* How to compress new data. */
struct codec settings_codec(const struct super *super);
void settings_store_codec(struct super *super, struct codec codec);

#endif
