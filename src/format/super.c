#include "format/super.h"

#include "base/error.h"
#include "format/backup.h"
#include "format/checksum.h"
#include "format/header.h"
#include "format/noise.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#define COUNTER_MAX ((uint64_t)1 << 62)

#define SEARCH_STEP (256 * KIB)
#define SEARCH_PATIENCE (256 * MIB) /* a device with no node this near its start is not ours */

static uint64_t checksum_of(const struct disk_super *stored)
{
    size_t start = offsetof(struct disk_super, version);
    return checksum64((const char *)stored + start, sizeof *stored - start, 0);
}

static void encode_allocator(const struct super *super, struct disk_super *stored)
{
    stored->family = (uint8_t)super->scheme.family;
    stored->k = (uint8_t)super->scheme.k;
    stored->classes = (uint8_t)super->scheme.classes;
    for (unsigned i = 0; i < super->scheme.classes; i++)
        stored->class_size[i] = put16((uint16_t)super->scheme.size[i]);
    stored->coalescing = (uint8_t)super->policy.coalescing;
    stored->lazy = put16((uint16_t)super->policy.lazy);
    stored->speedup = put16((uint16_t)super->policy.speedup);
    stored->fit = (uint8_t)super->fit;
    stored->pieces = (uint8_t)super->pieces;
    if (!super->detached)
        stored->summary = summary_encode(&super->summary);
}

struct disk_super super_encode(const struct super *super, uint64_t position)
{
    const struct geometry *geometry = &super->geometry;
    struct disk_super stored = {
        .version = put32(FORMAT_VERSION),
        .state = put32(super->detached ? STATE_DETACHED : 0),
        .compatible = put64(super->compatible),
        .read_only_compatible = put64(super->read_only_compatible),
        .incompatible = put64(super->incompatible),
        .position = put64(position),
        .generation = put64(super->generation),
        .salt = put64(super->salt),
        .block_shift = (uint8_t)geometry->block_shift,
        .node_shift = (uint8_t)geometry->node_shift,
        .slot_blocks = put16((uint16_t)geometry->slot_blocks),
        .group_blocks = put32(geometry->group_blocks),
        .blocks = put64(geometry->blocks),
        .managed = put64(geometry->managed),
        .root_level = (uint8_t)super->root_level,
        .root = {put64(super->root.address), put64(super->root.checksum)},
        .next_inode = put64(super->next_inode),
        .inodes = put64(super->inodes),
        .nodes = put64(super->nodes),
        .unwritten_windows = put64(super->unwritten_windows),
    };
    memcpy(stored.magic, FORMAT_MAGIC, sizeof stored.magic);
    memcpy(stored.uuid, super->uuid, sizeof stored.uuid);
    memcpy(stored.label, super->label, sizeof stored.label);
    memcpy(stored.spare, super->spare, sizeof stored.spare);
    if (backups_kept(super))
        *(le64 *)(stored.spare + BACKUP_CURRENT_ROOT_BYTE) =
            put64(super->backups_current ? super->root.checksum : 0);
    encode_allocator(super, &stored);
    stored.checksum = put64(checksum_of(&stored));
    return stored;
}

int super_write_at(struct device *device, uint64_t position, const struct super *super)
{
    struct disk_super stored = super_encode(super, position);
    return device_write(device, position, &stored, sizeof stored);
}

static bool only_primary_is_sound(struct device *device, uint64_t mirror)
{
    struct super found;
    return super_read_at(device, 0, &found, NULL) == 0 &&
           geometry_mirror(&found.geometry) == mirror &&
           super_read_at(device, mirror, &found, NULL) < 0;
}

int super_write(struct device *device, const struct super *super)
{
    uint64_t mirror = geometry_mirror(&super->geometry);
    uint64_t first = only_primary_is_sound(device, mirror) ? mirror : 0;
    int rc = super_write_at(device, first, super);
    if (rc == 0 && (rc = device_flush(device)) == 0)
        rc = super_write_at(device, first ? 0 : mirror, super);
    return rc < 0 ? rc : device_flush(device);
}

static bool decode_allocator(const struct disk_super *stored, struct super *super)
{
    if (stored->family > BUDDY_TAILORED || stored->classes > BUDDY_MAX_CLASSES ||
        stored->fit > BUDDYFS_FIT_PIECES)
        return false;
    super->scheme = (struct buddy_scheme){stored->family, stored->k, stored->classes};
    for (unsigned i = 0; i < stored->classes; i++)
        super->scheme.size[i] = get16(stored->class_size[i]);
    super->policy =
        (struct buddy_policy){stored->coalescing, get16(stored->lazy), get16(stored->speedup)};
    super->fit = stored->fit;
    super->pieces = stored->pieces;
    return super->scheme.size[0] == 1 && buddy_scheme_check(&super->scheme, NULL, 0) == 0 &&
           buddy_policy_check(&super->policy, NULL, 0) == 0 &&
           (super->fit == BUDDYFS_FIT_PIECES) == (super->pieces != 0) &&
           summary_decode(&stored->summary, &super->geometry,
                          (struct ledger_id){super->geometry.top, 0}, &super->summary);
}

static bool decode(const struct disk_super *stored, struct super *super)
{
    *super = (struct super){
        .geometry = {stored->block_shift, stored->node_shift, get32(stored->group_blocks),
                     get16(stored->slot_blocks), get64(stored->blocks), get64(stored->managed)},
        .detached = get32(stored->state) == STATE_DETACHED,
        .compatible = get64(stored->compatible),
        .read_only_compatible = get64(stored->read_only_compatible),
        .incompatible = get64(stored->incompatible),
        .generation = get64(stored->generation),
        .salt = get64(stored->salt),
        .root = {get64(stored->root.address), get64(stored->root.checksum)},
        .root_level = stored->root_level,
        .next_inode = get64(stored->next_inode),
        .inodes = get64(stored->inodes),
        .nodes = get64(stored->nodes),
        .unwritten_windows = get64(stored->unwritten_windows),
    };
    memcpy(super->uuid, stored->uuid, sizeof super->uuid);
    memcpy(super->label, stored->label, sizeof super->label);
    memcpy(super->spare, stored->spare, sizeof super->spare);
    super->backups_current =
        backups_kept(super) &&
        get64(*(const le64 *)(stored->spare + BACKUP_CURRENT_ROOT_BYTE)) == super->root.checksum;
    const struct geometry *geometry = &super->geometry;
    return get32(stored->version) == FORMAT_VERSION && get32(stored->state) <= STATE_DETACHED &&
           !super->label[BUDDYFS_LABEL_MAX] && geometry_derive(&super->geometry) &&
           decode_allocator(stored, super) && super->root_level < TREE_LEVELS_MAX &&
           geometry_contains(geometry, (struct run){super->root.address, 1}) &&
           super->generation < COUNTER_MAX && super->next_inode < COUNTER_MAX &&
           super->next_inode > BUDDYFS_ROOT && super->nodes <= geometry->managed &&
           super->unwritten_windows <= geometry->managed;
}

int super_decode(const struct disk_super *stored, uint64_t position, struct super *super,
                 struct buddyfs_error *error)
{
    if (memcmp(stored->magic, FORMAT_MAGIC, sizeof stored->magic) != 0)
        return error_set(error, -EMEDIUMTYPE,
                         "not a BuddyFS image; if one lies inside it, give its offset");
    bool whole = get64(stored->checksum) == checksum_of(stored);
    if (get32(stored->version) > FORMAT_VERSION)
        return error_set(error, whole ? -EPROTONOSUPPORT : -EUCLEAN,
                         "format version %" PRIu32 " is newer than this program's %d; "
                         "upgrade BuddyFS",
                         get32(stored->version), FORMAT_VERSION);
    uint64_t unknown = get64(stored->incompatible) & ~FEATURES_INCOMPATIBLE;
    if (whole && unknown)
        return error_set(error, -EPROTONOSUPPORT,
                         "uses newer features (0x%" PRIx64 "); upgrade BuddyFS", unknown);
#ifndef HAVE_ZSTD
    if (whole && get64(stored->incompatible) & FEATURE_ZSTD)
        return error_set(error, -EPROTONOSUPPORT,
                         "is compressed with zstd, and this BuddyFS was built without libzstd");
#endif
    if (!whole || !decode(stored, super) || get64(stored->position) != position ||
        (position && position != geometry_mirror(&super->geometry)))
        return error_set(error, -EUCLEAN, "the superblock is damaged; run fsck.buddyfs");
    return 0;
}

int super_read_at(struct device *device, uint64_t position, struct super *super,
                  struct buddyfs_error *error)
{
    struct disk_super stored;
    int rc = device_read(device, position, &stored, sizeof stored);
    if (rc < 0)
        return error_system(error, rc, "cannot read the superblock");
    return super_decode(&stored, position, super, error);
}

static enum super_copy copy_after(int failure)
{
    return failure == -EMEDIUMTYPE ? SUPER_MISSING : SUPER_DAMAGED;
}

/* The mirror's place depends on the block size, which only a superblock can tell. */
static int find_mirror_at_end(struct device *device, struct super *super,
                              struct buddyfs_error *error)
{
    for (unsigned shift = BLOCK_SHIFT_MIN; shift <= BLOCK_SHIFT_MAX; shift++) {
        uint64_t block = (uint64_t)1 << shift;
        uint64_t position = excess(align_down(device->size, block), max64(block, SUPER_AREA));
        int rc = position ? super_read_at(device, position, super, NULL) : -ENOENT;
        if (rc == 0 || rc == -EPROTONOSUPPORT)
            return super_read_at(device, position, super, error);
    }
    return -ENOENT;
}

static bool is_node_in_its_place(const struct disk_header *header, uint64_t position)
{
    for (unsigned shift = BLOCK_SHIFT_MIN;
         get32(header->kind) == BLOCK_NODE && shift <= BLOCK_SHIFT_MAX; shift++)
        if (get64(header->address) << shift == position)
            return true;
    return false;
}

/* An earlier volume may have left a mirror behind, but hardly its root as well. */
static bool is_living_mirror(struct device *device, const void *sector, uint64_t position,
                             struct super *super)
{
    struct disk_header root;
    return super_decode(sector, position, super, NULL) == 0 &&
           device_read(device, geometry_bytes(&super->geometry, super->root.address), &root,
                       sizeof root) == 0 &&
           header_checksum(&root) == super->root.checksum;
}

/* For a volume that is shorter than its device. It reads no further than the volume goes. */
static int search_for_mirror(struct device *device, struct super *super)
{
    uint8_t *bytes = malloc(SEARCH_STEP);
    uint64_t whole = align_down(device->size, SECTOR_SIZE), end = min64(whole, SEARCH_PATIENCE);
    bool found = false;
    for (uint64_t at = 0; bytes && !found && at < end; at += SEARCH_STEP) {
        size_t size = min64(SEARCH_STEP, end - at);
        if (device_read(device, at, bytes, size) < 0)
            break;
        for (size_t i = 0; !found && i < size; i += SECTOR_SIZE) {
            if (is_node_in_its_place((const void *)(bytes + i), at + i))
                end = whole;
            found = is_living_mirror(device, bytes + i, at + i, super);
        }
    }
    free(bytes);
    return found ? 0 : -ENOENT;
}

bool super_same_volume(const struct super *a, const struct super *b)
{
    return a->salt == b->salt && memcmp(a->uuid, b->uuid, sizeof a->uuid) == 0;
}

static void compare_mirror(struct device *device, struct super *super, struct super_copies *copies)
{
    struct super mirror;
    int rc = super_read_at(device, geometry_mirror(&super->geometry), &mirror, NULL);
    if (rc < 0) {
        copies->mirror = copy_after(rc);
    } else if (!super_same_volume(&mirror, super)) {
        copies->mirror = SUPER_DAMAGED;
    } else if (mirror.generation > super->generation) {
        copies->primary = SUPER_BEHIND;
        *super = mirror;
    } else if (mirror.generation < super->generation) {
        copies->mirror = SUPER_BEHIND;
    }
}

int super_read_newer(struct device *device, struct super *super, struct super_copies *copies,
                     struct buddyfs_error *error)
{
    *copies = (struct super_copies){SUPER_CURRENT, SUPER_CURRENT};
    int rc = super_read_at(device, 0, super, error);
    if (rc == 0) {
        compare_mirror(device, super, copies);
        return 0;
    }
    copies->primary = copy_after(rc);
    if (rc == -EPROTONOSUPPORT)
        return rc;
    if (copies->primary == SUPER_MISSING && super_area_is_noise(device))
        copies->primary = SUPER_NOISE;
    int found = find_mirror_at_end(device, super, error);
    if (found == -ENOENT && copies->primary == SUPER_NOISE)
        found = search_for_mirror(device, super);
    return found == -ENOENT ? rc : found;
}

/* Extends the device's lock over the volume. -EUCLEAN for a truncated image, -EBUSY. */
static int super_claim(struct device *device, const struct super *super,
                       struct buddyfs_error *error)
{
    uint64_t size = geometry_size(&super->geometry);
    if (device->size < size)
        return error_set(
            error, -EUCLEAN,
            "truncated: it has %" PRIu64 " of the volume's %" PRIu64
            " bytes; copy it again, or save what is left with fsck.buddyfs or 'buddyfs extract'",
            device->size, size);
    return device_claim(device, 0, size, error);
}

int super_read(struct device *device, struct super *super, struct super_copies *copies,
               struct buddyfs_error *error)
{
    int rc = super_read_newer(device, super, copies, error);
    return rc < 0 ? rc : super_claim(device, super, error);
}

int super_erase_at(struct device *device, uint64_t position)
{
    static const struct disk_super zero;
    return device_write(device, position, &zero, sizeof zero);
}

int super_erase_area(struct device *device)
{
    static const uint8_t zeros[SUPER_AREA - sizeof(struct disk_super)];
    return device_write(device, sizeof(struct disk_super), zeros, sizeof zeros);
}

int super_erase(struct device *device)
{
    struct super old;
    int found = device->size ? super_read_at(device, 0, &old, NULL) : -EMEDIUMTYPE;
    if (found == -EMEDIUMTYPE)
        return 0;
    int rc = super_erase_at(device, 0);
    if (rc == 0 && found == 0 && geometry_mirror(&old.geometry) < device->size)
        rc = super_erase_at(device, geometry_mirror(&old.geometry));
    return rc < 0 ? rc : device_flush(device);
}
