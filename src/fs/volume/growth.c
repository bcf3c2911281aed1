/*
 * Each step rewrites the allocator's groups, so steps double while one writer goes on, up to a
 * share of the content. A writer that adds little to a large image makes it little larger.
 */
#include "fs/volume/growth.h"

#include "format/settings.h"
#include "fs/commit/commit.h"
#include "fs/view/view.h"
#include "fs/volume/rebuild_space.h"

/* The room that a step adds beyond the need: a base, and a share of the content. */
#define STEP_BASE (12 * MIB)
#define STEP_BASE_UNASKED (2 * MIB)
#define STEP_BASE_SHARE_OF_LIMIT 8
#define STEP_SHARE_MOST 4
#define STEP_SHARE_LEAST 256
#define STEP_LEAST (64 * KIB) /* on a host that is nearly full */

/* Growing before the last blocks are taken keeps files out of the scraps. */
#define MARGINS_IN_STEP 6

#define GAIN_PER_OVERHEAD 128

static uint64_t step_blocks(const struct buddyfs *fs)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t used = excess(geometry->managed, fs_room(fs));
    return geometry_blocks(geometry, fs->volume->growth.step_base) +
           max64(used / STEP_SHARE_LEAST, min64(used / STEP_SHARE_MOST, fs->volume->growth.added));
}

int growth_extend(struct buddyfs *fs, const struct geometry *geometry)
{
    int rc = fs_commit_for_good(fs);
    if (rc < 0)
        return rc;
    fs->super.detached = true;
    if ((rc = fs_commit_anyway(fs)) == 0 && (rc = volume_widen_space(fs, geometry)) == 0)
        rc = volume_attach_as(fs, geometry);
    return fs_fail(fs, rc);
}

/* The geometry with `more` blocks, or as many as the limit allows. False if that gains none. */
static bool plan(const struct buddyfs *fs, uint64_t more, struct geometry *geometry)
{
    const struct geometry *now = fs_geometry(fs);
    uint64_t most = fs->volume->growth.limit >> now->block_shift;
    *geometry = *now;
    bool fits = more < most &&
                geometry_plan_managed(geometry, &fs->super.scheme, now->managed + more) &&
                geometry->blocks <= most;
    return (fits || geometry_plan(geometry, &fs->super.scheme, most)) &&
           geometry->managed > now->managed && geometry->blocks > now->blocks &&
           (!view_is_on(fs) || view_check_geometry(geometry, NULL) == 0);
}

/* Leaves the file as it was, unless the host gives it all. */
static bool obtain(struct buddyfs *fs, const struct geometry *geometry)
{
    struct volume *volume = fs->volume;
    uint64_t from = geometry_size(fs_geometry(fs)), to = geometry_size(geometry);
    uint64_t length = volume->device->size;
    if (excess(to, length) > device_supply(volume->device).spare ||
        device_resize(volume->device, from, to) < 0)
        return false;
    fs_unlock(fs);
    bool given = device_reserve(volume->given_device, from, to - from) == 0;
    fs_lock(fs);
    if (!given)
        (void)device_resize(volume->device, volume->device->size, length);
    return given;
}

/* A refusal is no error: the caller sees how much room there is. */
static int grow(struct buddyfs *fs, uint64_t wanted)
{
    struct growth *growth = &fs->volume->growth;
    uint64_t before = fs_geometry(fs)->managed, lacking = excess(wanted, fs_room(fs));
    uint64_t least = geometry_blocks(fs_geometry(fs), STEP_LEAST);
    uint64_t target = max64(least, excess(wanted + step_blocks(fs), fs_room(fs) + lacking));
    growth->margin = 0;
    if (!device_is_open_ended(fs->volume->given_device, geometry_size(fs_geometry(fs))))
        return 0;
    for (uint64_t step = target; step >= least; step /= 2) {
        struct geometry larger;
        if (!plan(fs, lacking + step, &larger) || larger.managed - before < lacking ||
            !obtain(fs, &larger))
            continue;
        int rc = growth_extend(fs, &larger);
        growth->added += larger.managed - before;
        if (larger.managed - before >= lacking + target)
            growth->margin = step_blocks(fs) / MARGINS_IN_STEP;
        return rc;
    }
    return 0;
}

/* Holes come from a build, a trim or a sparse copy. With discards they are wanted. */
static bool fill_holes(struct buddyfs *fs, uint64_t most)
{
    struct device *device = fs->volume->given_device;
    struct supply supply = device_supply(device);
    if (fs->options.flags & BUDDYFS_OPEN_DISCARD || supply.holes > min64(most, supply.spare))
        return false;
    return !supply.holes || device_reserve(device, 0, geometry_size(fs_geometry(fs))) == 0;
}

static void start(struct buddyfs *fs, uint64_t limit, uint64_t step_base, uint64_t holes_to_fill)
{
    struct volume *volume = fs->volume;
    volume->growth = (struct growth){0};
    if (limit && device_is_open_ended(volume->given_device, geometry_size(fs_geometry(fs))))
        volume->growth =
            (struct growth){grow, limit, step_base, .has_holes = !fill_holes(fs, holes_to_fill)};
}

void growth_start(struct buddyfs *fs)
{
    uint64_t limit = settings_size_limit(&fs->super);
    start(fs, limit, min64(STEP_BASE, limit / STEP_BASE_SHARE_OF_LIMIT), UINT64_MAX);
    if (fs->volume->growth.grow)
        fs->volume->growth.margin = step_blocks(fs) / MARGINS_IN_STEP;
}

/* Its size was chosen, and so were its holes: it keeps both as far as it can. */
void growth_start_unasked(struct buddyfs *fs)
{
    if (!settings_size_limit(&fs->super))
        start(fs, VOLUME_BYTES_MAX, STEP_BASE_UNASKED, STEP_BASE);
}

void volume_capacity(struct buddyfs *fs, struct buddyfs_info *info)
{
    struct supply supply = device_supply(fs->volume->given_device);
    buddyfs_info(fs, info);
    uint64_t holes = min64(supply.holes / info->block_size, info->free_blocks);
    uint64_t spare = supply.spare / info->block_size;
    uint64_t storable = excess(info->available_blocks, holes) + spare;
    struct geometry largest;
    fs_lock(fs);
    if (fs->volume->growth.grow && spare > holes && plan(fs, spare - holes, &largest)) {
        uint64_t gain = largest.managed - fs_geometry(fs)->managed;
        uint64_t owed_to_reserve = excess(fs_blocks_to_offer(fs, 0), info->free_blocks);
        info->blocks += gain;
        info->free_blocks += gain;
        info->available_blocks += excess(gain - gain / GAIN_PER_OVERHEAD, owed_to_reserve);
    }
    fs_unlock(fs);
    info->available_blocks = min64(info->available_blocks, storable);
}
