/*
 * Opens, walks, reads, writes, checks and repairs a volume that an input has changed.
 *
 * An input is a byte that chooses a sample volume and what is done, and then patches. A patch is
 *
 *     structure (2 bytes)   offset in it (2)   how (1)   bytes (1 to 8)
 *
 * where the low three bits of `how` are the number of bytes less one, and the next two say whether
 * they replace, or are added to, what is there, or name another offset to copy from. The checksums
 * are then made right again, so that the code behind them is reached. In a volume that has a
 * journal, most structures stand for its records.
 */
#include "exercise.h"
#include "fs/core/fs.h"
#include "fs/volume/census.h"
#include "fs/volume/open_snapshot.h"
#include "fs/whole/snapshot.h"
#include "fuzz.h"
#include "layer.h"
#include "raw_image.h"
#include "records.h"
#include "sample.h"
#include "verdict.h"

#include <errno.h>

#define PATCH_HEAD 5

enum {
    CHOICE_SAMPLE = 0x03,
    CHOICE_STAGE = 0x0c,
    CHOICE_LATE_PATCHES = 0x10, /* the second half of the patches come after the checksums */
    CHOICE_EXTRA = 0xc0,        /* these bits are also part of a seed */
};

enum extra {
    EXTRA_SNAPSHOTS = 0x80,
    EXTRA_JOURNAL = 0xc0,
};

enum stage {
    STAGE_READ = 0x00,
    STAGE_WRITE = 0x04,
    STAGE_RESIZE = 0x08,
    STAGE_REPAIR = 0x0c
};

static const struct sample samples[CHOICE_SAMPLE + 1] = {
    {2 * MIB, 4096, 64, "binary", "delay2", 6, true},
    {2 * MIB, 512, 1024, "fibonacci", "eager", 6},
    {2 * MIB, 2048, 0, "variant", "watermark", 3, true},
    {4 * MIB, 16384, 64, "weighted", "delay2", 12},
};

struct base {
    struct device *device;
    struct inventory inventory;
    struct records records; /* empty without a journal */
};

static const struct base *base_of(unsigned sample, unsigned extra)
{
    static struct base bases[CHOICE_SAMPLE + 1][3];
    bool with_journal = extra == EXTRA_JOURNAL, with_snapshots = extra == EXTRA_SNAPSHOTS;
    struct base *base = &bases[sample][with_snapshots ? 2 : with_journal];
    if (!base->device) {
        struct sample wanted = samples[sample];
        if (with_journal) { /* it needs two long runs */
            wanted.size *= 2;
            wanted.group_blocks = 0;
        }
        wanted.size *= with_snapshots ? 2 : 1;
        base->device = sample_make(wanted);
        if (with_snapshots)
            sample_add_snapshots(base->device);
        inventory_take(base->device, &base->inventory);
        if (with_journal)
            records_leave(base->device, &base->records);
    }
    return base;
}

static const struct structure *choose_structure(const struct inventory *inventory, uint8_t kind,
                                                uint8_t index)
{
    uint8_t kinds =
        inventory->structures[STRUCTURE_CATALOG].count ? STRUCTURE_KINDS : STRUCTURE_CATALOG;
    while (!inventory->structures[kind % kinds].count)
        kind++;
    kind %= kinds;
    return &inventory->structures[kind].items[index % inventory->structures[kind].count];
}

/* Where one byte of the structure that a patch names lay in the sound volume. */
static uint64_t locate(const struct base *base, const uint8_t *patch, size_t offset)
{
    if (base->records.end && patch[0] % 8)
        return records_locate(&base->records, patch[1],
                              patch[0] % 2 ? offset % sizeof(struct disk_journal_entry) : offset);
    /* A journal's stamp is in the superblocks. */
    const struct structure *structure = choose_structure(
        &base->inventory, base->records.end ? STRUCTURE_SUPER : patch[0], patch[1]);
    size_t block = base->inventory.super.geometry.block_size;
    offset %= structure->size;
    return structure_block(base->device, &base->inventory, structure, offset / block) * block +
           offset % block;
}

/* Returns the patch's size, or 0 if the input ends within it. */
static size_t apply_patch(const struct base *base, struct device *device, const uint8_t *patch,
                          size_t size)
{
    size_t width = size < PATCH_HEAD ? 0 : (patch[4] & 7) + 1u;
    if (size < PATCH_HEAD + width)
        return 0;
    uint64_t at = locate(base, patch, patch[2] | (size_t)patch[3] << 8);
    le64 given = {0}, there = {0};
    memcpy(&given, patch + PATCH_HEAD, width);
    unsigned how = patch[4] >> 3 & 3;
    assert_ok(
        device_read(device, how == 3 ? locate(base, patch, get64(given)) : at, &there, width));
    there = how == 3 ? there : put64(get64(given) + (how == 2 ? get64(there) : 0));
    assert_ok(device_write(device, at, &there, width));
    return PATCH_HEAD + width;
}

static void apply_patches(const struct base *base, struct device *device, const uint8_t *patches,
                          size_t size)
{
    for (size_t used; (used = apply_patch(base, device, patches, size)); size -= used)
        patches += used;
}

static void read_snapshot(struct device *device, const char *name)
{
    struct buddyfs *fs;
    if (snapshot_open_on(device, name, &(struct buddyfs_options){0}, NULL, &fs, NULL) == 0) {
        exercise_read(fs);
        (void)buddyfs_close(fs);
    }
}

static void use_snapshots(struct device *device, struct buddyfs *fs, enum stage stage,
                          uint64_t seed)
{
    struct snapshot_listing listing = {0};
    (void)snapshots_list(fs, true, &listing);
    free(listing.entries.items);
    read_snapshot(device, "second");
    if (stage == STAGE_READ)
        return;
    (void)snapshot_make(fs, "new", NULL, NULL);
    (void)buddyfs_snapshot_delete(fs, "first", NULL);
    if (seed % 2)
        (void)buddyfs_rollback(fs, "second", NULL);
}

static void use(struct device *device, enum stage stage, uint64_t seed)
{
    struct buddyfs *fs;
    struct buddy_class_stats stats[BUDDY_MAX_CLASSES];
    struct buddyfs_options options = {stage != STAGE_READ, .zlib_level = seed % 2};
    if (volume_open(device, &options, &fs, NULL) < 0)
        return;
    if (snapshots_kept(&fs->super))
        use_snapshots(device, fs, stage, seed);
    if (stage == STAGE_READ) {
        exercise_read(fs);
        (void)volume_class_stats(fs, stats);
    } else if (stage == STAGE_WRITE) {
        exercise_write(fs, seed);
        exercise_empty(fs);
    } else {
        (void)buddyfs_resize(fs, seed % 2 ? BUDDYFS_SIZE_MINIMAL : 5 * MIB, NULL);
    }
    (void)buddyfs_close(fs);
}

static void count_path(void *total, const struct fsck_finding *finding)
{
    *(size_t *)total += strlen(finding->message) + (finding->path ? strlen(finding->path) : 0);
}

/* Whatever can be checked can be repaired, and what is then found sound can be used. */
static void repair(struct device *device, uint64_t seed)
{
    size_t printed = 0;
    struct fsck_options options = {true, count_path, .arg = &printed};
    struct fsck_result result;
    struct buddyfs *fs;
    int rc = fsck_repair(device, &options, FSCK_EVERYTHING, &result, NULL);
    if (rc < 0) {
        demand(rc == -EMEDIUMTYPE || rc == -EUCLEAN || rc == -EPROTONOSUPPORT || rc == -ENOSPC);
        return;
    }
    demand(result.repaired == (printed > 0));
    assert_sound(device);
    rc = volume_open(device, &(struct buddyfs_options){true}, &fs, NULL);
    if (rc == -EPROTONOSUPPORT)
        return;
    demand(rc == 0 && exercise_read(fs) == 0 && exercise_write(fs, seed) == 0);
    demand(buddyfs_close(fs) == 0);
    assert_sound(device);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!size)
        return 0;
    const struct base *base = base_of(data[0] & CHOICE_SAMPLE, data[0] & CHOICE_EXTRA);
    struct device *device = layer_open(base->device);
    size_t early = data[0] & CHOICE_LATE_PATCHES ? (size - 1) / 2 : size - 1;
    apply_patches(base, device, data + 1, early);
    raw_image_reseal(device, &base->inventory.super.geometry);
    records_reseal(&base->records, device);
    apply_patches(base, device, data + 1 + early, size - 1 - early);
    enum stage stage = data[0] & CHOICE_STAGE;
    if (stage == STAGE_REPAIR)
        repair(device, data[0] >> 5);
    else
        use(device, stage, data[0] >> 5);
    device_close(device);
    return 0;
}
