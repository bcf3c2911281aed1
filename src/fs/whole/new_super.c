#include "fs/whole/new_super.h"

#include "base/bytes.h"
#include "base/error.h"
#include "format/checksum.h"
#include "format/settings.h"
#include "fs/volume/volume.h"

#include <errno.h>
#include <sys/random.h>

#define DEFAULT_SCHEME "binary"

enum uuid_version {
    UUID_RANDOM = 4,
    UUID_DERIVED = 8,
};

static bool power_of_two_within(uint32_t value, unsigned least_shift)
{
    return !(value & (value - 1)) && value >= 1u << least_shift && value <= 1u << BLOCK_SHIFT_MAX;
}

static int plan_sizes(const struct buddyfs_format *format, const struct volume_tuning *tuning,
                      struct geometry *geometry, struct buddyfs_error *error)
{
    uint32_t block = format->block_size ? format->block_size : BLOCK_SIZE_DEFAULT;
    uint32_t node = (uint32_t)max64(block, max64(tuning->node_size, 1u << NODE_SHIFT_MIN));
    if (!power_of_two_within(block, BLOCK_SHIFT_MIN) || !power_of_two_within(node, NODE_SHIFT_MIN))
        return error_set(error, -EINVAL, "the block size must be a power of two from 512 to 64k");
    if (format->size > VOLUME_BYTES_MAX)
        return error_set(error, -EINVAL, "a volume can have at most 1 EiB");
    geometry->block_shift = (unsigned)__builtin_ctz(block);
    geometry->node_shift = (unsigned)__builtin_ctz(node);
    geometry->group_blocks = tuning->group_blocks ? tuning->group_blocks : GROUP_BLOCKS_MAX;
    return 0;
}

static int plan_scheme(const struct buddyfs_format *format, struct buddy_scheme *scheme,
                       struct buddyfs_error *error)
{
    char why[200];
    if (format->scheme)
        *scheme = *format->scheme;
    else if (buddy_scheme_parse(scheme, DEFAULT_SCHEME, NULL, 0) < 0)
        return error_system(error, -EINVAL, NULL);
    if (buddy_scheme_check(scheme, why, sizeof why) < 0)
        return error_set(error, -EINVAL, "%s", why);
    if (scheme->family > BUDDY_TAILORED || scheme->size[0] != 1)
        return error_set(error, -EINVAL,
                         "a volume's scheme must start at 1 block and split in two parts");
    if (scheme->family == BUDDY_TAILORED && scheme->size[scheme->classes - 1] > GROUP_BLOCKS_MAX)
        return error_set(error, -EINVAL, "a volume's classes can have at most %d blocks",
                         GROUP_BLOCKS_MAX);
    while (scheme->size[scheme->classes - 1] > GROUP_BLOCKS_MAX)
        scheme->size[--scheme->classes] = 0;
    return 0;
}

static int plan_placement(const struct buddyfs_format *format, struct super *super,
                          struct buddyfs_error *error)
{
    char why[200];
    super->policy = format->policy ? *format->policy : (struct buddy_policy){BUDDY_DELAY2};
    if (buddy_policy_check(&super->policy, why, sizeof why) < 0)
        return error_set(error, -EINVAL, "%s", why);
    super->fit = format->fit;
    super->pieces = format->fit == BUDDYFS_FIT_PIECES ? format->pieces : 0;
    if (super->fit > BUDDYFS_FIT_PIECES || super->pieces > UINT8_MAX ||
        (super->fit == BUDDYFS_FIT_PIECES && !super->pieces))
        return error_set(error, -EINVAL, "the fit must be exact, round, or 1 to 255 pieces");
    return 0;
}

static void set_uuid_version(uint8_t uuid[16], enum uuid_version version)
{
    uuid[6] = (uint8_t)((uuid[6] & 0x0f) | version << 4);
    uuid[8] = (uint8_t)((uuid[8] & 0x3f) | 0x80);
}

static int plan_identity(const struct buddyfs_format *format, const struct volume_tuning *tuning,
                         struct super *super, struct buddyfs_error *error)
{
    size_t label_length = format->label ? strlen(format->label) : 0;
    if (label_length > BUDDYFS_LABEL_MAX)
        return error_set(error, -EINVAL, "the label can have at most %d bytes", BUDDYFS_LABEL_MAX);
    if (label_length)
        memcpy(super->label, format->label, label_length);
    if (!tuning->reproducible && (getrandom(&super->salt, sizeof super->salt, 0) < 0 ||
                                  getrandom(super->uuid, sizeof super->uuid, 0) < 0))
        return error_system(error, -errno, "cannot get random bytes");
    set_uuid_version(super->uuid, tuning->reproducible ? UUID_DERIVED : UUID_RANDOM);
    if (format->uuid)
        memcpy(super->uuid, format->uuid, sizeof super->uuid);
    return 0;
}

int new_super_init(const struct buddyfs_format *format, const struct volume_tuning *tuning,
                   struct super *super, struct buddyfs_error *error)
{
    *super = (struct super){.compatible = FEATURE_NAME_HINTS, .next_inode = BUDDYFS_ROOT};
    backup_scope_store(super, tuning->backups);
    settings_store_codec(super, tuning->codec);
    settings_store_size_limit(super, tuning->size_limit);
    super->backups_current = backups_kept(super);
    if (format->flags & ~(uint64_t)(BUDDYFS_FORMAT_DEDUP | BUDDYFS_FORMAT_EROFS) ||
        !SPARE_IS_ZERO_AFTER(format, device))
        return error_set(error, -EINVAL, "the format asks for something newer than this library");
    int rc = plan_sizes(format, tuning, &super->geometry, error);
    if (rc < 0 || (rc = plan_scheme(format, &super->scheme, error)) < 0 ||
        (rc = plan_placement(format, super, error)) < 0)
        return rc;
    return plan_identity(format, tuning, super, error);
}

void new_super_uuid_from_content(struct super *super)
{
    /*
     * The root's checksum covers every node, and through their sums all data. It covers the
     * allocator's settings too if there are backups, and then a repair can derive the UUID again.
     */
    le64 facts[] = {
        put64(super->root.checksum), put64(backups_kept(super) ? 0 : super->summary.checksum),
        put64(super->geometry.blocks), put64(checksum64(super->label, sizeof super->label, 0))};
    le64 halves[] = {put64(checksum64(facts, sizeof facts, 1)),
                     put64(checksum64(facts, sizeof facts, 2))};
    memcpy(super->uuid, halves, sizeof super->uuid);
    set_uuid_version(super->uuid, UUID_DERIVED);
}

bool new_super_awaits_uuid(const struct super *super)
{
    uint8_t blank[sizeof super->uuid] = {0};
    set_uuid_version(blank, UUID_DERIVED);
    return memcmp(super->uuid, blank, sizeof blank) == 0;
}
