#include "format/settings.h"

static struct disk_settings stored_in(const struct super *super)
{
    struct disk_settings stored;
    memcpy(&stored, super->spare + SETTINGS_BYTE, sizeof stored);
    return stored;
}

static void store(struct super *super, struct disk_settings stored, uint64_t flag, bool on)
{
    memcpy(super->spare + SETTINGS_BYTE, &stored, sizeof stored);
    super->compatible = (super->compatible & ~flag) | (on ? flag : 0);
}

uint64_t settings_size_limit(const struct super *super)
{
    uint64_t limit = get64(stored_in(super).size_limit);
    return super->compatible & FEATURE_GROWS && limit <= VOLUME_BYTES_MAX ? limit : 0;
}

void settings_store_size_limit(struct super *super, uint64_t limit)
{
    struct disk_settings stored = stored_in(super);
    stored.size_limit = put64(limit);
    store(super, stored, FEATURE_GROWS, limit);
}

struct codec settings_codec(const struct super *super)
{
    struct disk_settings stored = stored_in(super);
    unsigned most = stored.compression == COMPRESSION_ZSTD   ? ZSTD_LEVEL_MAX
                    : stored.compression == COMPRESSION_ZLIB ? ZLIB_LEVEL_MAX
                                                             : 0;
    bool valid = super->compatible & FEATURE_COMPRESSES && stored.level && stored.level <= most;
    return valid ? (struct codec){stored.compression, stored.level} : (struct codec){0};
}

void settings_store_codec(struct super *super, struct codec codec)
{
    struct disk_settings stored = stored_in(super);
    stored.compression = (uint8_t)codec.method;
    stored.level = (uint8_t)codec.level;
    store(super, stored, FEATURE_COMPRESSES, codec.method);
}
