/*
 * Resizing. The allocator's slots and the mirror lie at the volume's end, so they have to move,
 * possibly onto themselves. The volume is therefore detached from them first; a power cut from then
 * on leaves a whole volume of the old or the new size, whose next writer derives them anew.
 */
#include "fs/whole/resize.h"

#include "base/bytes.h"
#include "base/error.h"
#include "base/monitor.h"
#include "device/erase.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/file/orphan.h"
#include "fs/names/backup.h"
#include "fs/view/view.h"
#include "fs/volume/atomic.h"
#include "fs/volume/census.h"
#include "fs/volume/growth.h"
#include "fs/volume/rebuild_space.h"
#include "fs/whole/erase.h"
#include "fs/whole/vacate.h"

#include <errno.h>
#include <inttypes.h>

/* Moving data into holes cuts it in pieces; their items may take this part of what is moved. */
#define MOVED_PER_METADATA 128

/* A volume within this part of its smallest size is left as it is. */
#define SMALL_ENOUGH 200

/* For a volume that turns out a little too small to be settled. */
#define SPARE_BLOCKS 16
#define GROWTHS_MAX 16

/* For the mirror, and the ledgers at a new end. */
#define NEW_END_BYTES MIB

struct packing {
    uint64_t leaves, interior;
    size_t unused; /* in the last of those leaves */
};

static int count_packed(void *arg, struct node node, bool dirty)
{
    struct packing *packing = arg;
    (void)dirty;
    packing->interior += node_level(node) > 0;
    /* Leaves under different parents are not packed together. */
    if (node_level(node) == 1)
        packing->unused = 0;
    for (unsigned index = 0; !node_level(node) && index < node_count(node); index++) {
        struct item item = node_item(node, index);
        if (item_room(&item) > packing->unused) {
            packing->leaves++;
            packing->unused = node_capacity(node);
        }
        packing->unused -= item_room(&item);
    }
    return 0;
}

/* The smallest geometry for the content, if the tree had `nodes` nodes. */
static struct geometry smallest(const struct buddyfs *fs, uint64_t nodes)
{
    struct geometry geometry = fs->super.geometry;
    uint64_t used = geometry.managed - space_free_blocks(fs_space(fs));
    used = excess(used + nodes * geometry.node_blocks, fs->tree.nodes * geometry.node_blocks);
    uint64_t moved = min64(used, geometry.managed - min64(used, geometry.managed));
    uint64_t managed = used + moved / MOVED_PER_METADATA + fs_blocks_to_offer(fs, 0);
    return geometry_plan_managed(&geometry, &fs->super.scheme, managed) ? geometry
                                                                        : fs->super.geometry;
}

static int pack_tree(struct buddyfs *fs)
{
    struct key at = {0};
    int rc;
    do
        rc = transaction_admit(fs, TX_UPDATE, 0);
    while (rc >= 0 && (rc = tree_pack(&fs->tree, &at)) > 0);
    return rc < 0 ? rc : fs_commit(fs);
}

static int change_size(struct buddyfs *fs, const struct geometry *geometry,
                       const struct buddyfs_monitor *monitor)
{
    if (geometry->managed > fs_geometry(fs)->managed)
        return growth_extend(fs, geometry);
    int rc = vacate(fs, &(struct vacancy){geometry, .monitor = monitor});
    return rc < 0 ? rc : volume_attach_as(fs, geometry);
}

/*
 * Growing writes every ledger that is in use to a new place, and a write that the host refuses
 * would end all writing. `content` is what else must fit.
 */
static int claim(struct buddyfs *fs, const struct geometry *larger, uint64_t content,
                 struct buddyfs_error *error)
{
    const struct geometry *now = fs_geometry(fs);
    struct device *device = fs->volume->device;
    struct supply supply = device_supply(device);
    uint64_t ledgers =
        min64(geometry_bytes(now, now->blocks - now->managed), excess(device->size, supply.holes));
    if ((supply.holes || geometry_size(larger) > device->size) &&
        supply.spare < ledgers + NEW_END_BYTES + content)
        return error_set(error, -ENOSPC, "it cannot grow: the filesystem that holds it is full");
    return device_claim(device, geometry_size(now), geometry_size(larger), error);
}

/* Gives the next size to try, which gains twice as many spare blocks as the last. */
static bool plan_larger(struct buddyfs *fs, uint64_t most, unsigned tries,
                        struct geometry *geometry)
{
    uint64_t lacking = excess(fs->volume->view.wanted, fs_room(fs));
    *geometry = fs->super.geometry;
    if (!geometry_plan_managed(geometry, &fs->super.scheme,
                               geometry->managed + lacking + ((uint64_t)SPARE_BLOCKS << tries)))
        return false;
    if (geometry_size(geometry) > most &&
        !geometry_plan(geometry, &fs->super.scheme, most >> geometry->block_shift))
        return false;
    return geometry->managed > fs_geometry(fs)->managed &&
           (!view_is_on(fs) || view_check_geometry(geometry, NULL) == 0);
}

int resize_to_settle(struct buddyfs *fs, uint64_t most, settle_view *place_view,
                     struct buddyfs_error *error)
{
    for (unsigned tries = 0;; tries++) {
        struct geometry larger;
        uint64_t from = geometry_size(fs_geometry(fs));
        int rc = fs_commit_for_good(fs);
        if (rc < 0)
            return error_system(error, rc, "cannot write");
        rc = volume_settle(fs, place_view, error);
        if ((rc != -ENOSPC && rc != SETTLE_MAGIC_STAYS) || fs->failure || tries == GROWTHS_MAX ||
            !plan_larger(fs, most, tries, &larger))
            return rc;
        if ((rc = claim(fs, &larger, geometry_size(&larger) - from, error)) < 0)
            return rc;
        if ((rc = change_size(fs, &larger, NULL)) < 0 || (rc = backup_renew(fs)) < 0)
            return error_system(error, rc, "cannot write");
    }
}

/* What a snapshot has cannot move. Packing the tree would only give it a second copy. */
static int plan_minimal_beside_snapshots(struct buddyfs *fs, struct geometry *geometry)
{
    struct runs retained = {0};
    struct geometry least = smallest(fs, fs->tree.nodes);
    int rc = usage_list(fs, USE_RETAINED, &retained);
    uint64_t end = retained.count ? run_end(retained.run[retained.count - 1]) : 0;
    runs_clear(&retained);
    if (geometry_plan_managed(&least, &fs->super.scheme, max64(least.managed, end)) &&
        least.blocks < geometry->blocks)
        *geometry = least;
    return rc;
}

static int plan_minimal(struct buddyfs *fs, struct geometry *geometry)
{
    if (fs->catalog)
        return plan_minimal_beside_snapshots(fs, geometry);
    struct packing packing = {0};
    int rc = tree_walk(&fs->tree, &fs->lock, count_packed, &packing);
    uint64_t least = smallest(fs, packing.leaves + packing.interior).blocks;
    uint64_t tolerance = least / SMALL_ENOUGH + fs_needed_blocks(fs, TX_UPDATE);
    if (rc < 0 || geometry->blocks <= least + least / MOVED_PER_METADATA + tolerance ||
        (rc = pack_tree(fs)) < 0)
        return rc;
    struct geometry packed = smallest(fs, fs->tree.nodes);
    if (packed.blocks < geometry->blocks)
        *geometry = packed;
    return 0;
}

static int refuse_snapshot_beyond(struct buddyfs *fs, uint64_t end, struct buddyfs_error *error)
{
    struct snapshot snapshot;
    int rc = end < fs_geometry(fs)->managed ? snapshot_find_beyond(fs, end, &snapshot) : 0;
    if (rc > 0)
        return error_set(error, -EBUSY,
                         "the snapshot '%s' has blocks beyond that size, which cannot move; "
                         "delete it, or give a larger size",
                         snapshot.name);
    return rc < 0 ? error_system(error, rc, NULL) : 0;
}

static int plan_given(struct buddyfs *fs, uint64_t size, struct geometry *geometry,
                      struct buddyfs_error *error)
{
    *geometry = fs->super.geometry;
    uint64_t blocks = size >> geometry->block_shift;
    if (blocks == geometry->blocks)
        return 0;
    if (size > VOLUME_BYTES_MAX)
        return error_set(error, -EINVAL, "a volume can have at most 1 EiB");
    bool possible = geometry_plan(geometry, &fs->super.scheme, blocks);
    int rc = possible && view_is_on(fs) ? view_check_geometry(geometry, error) : 0;
    if (rc < 0 || (possible && (rc = refuse_snapshot_beyond(fs, geometry->managed, error)) < 0))
        return rc;
    struct geometry least = smallest(fs, fs->tree.nodes);
    if (possible && geometry->managed >= min64(least.managed, fs_geometry(fs)->managed))
        return 0;
    return error_set(error, -ENOSPC,
                     "%" PRIu64 " bytes are too few for its content; it needs %" PRIu64
                     ", or resize it to 'min'",
                     size, geometry_size(&least));
}

/* A file whose size is no whole number of blocks ends in a few zeros, which are not other data. */
static uint64_t with_padding(struct buddyfs *fs, uint64_t size)
{
    uint8_t tail[1 << BLOCK_SHIFT_MAX];
    uint64_t length = excess(fs->volume->device->size, size);
    if (!length || length >= fs_geometry(fs)->block_size ||
        device_read(fs->volume->device, size, tail, length) < 0)
        return size;
    return bytes_are_zero(tail, length) ? size + length : size;
}

static int give_up_end(struct buddyfs *fs, uint64_t from, uint64_t to, bool erase)
{
    int rc = device_resize(fs->volume->device, with_padding(fs, from), to);
    struct run left = {to, excess(min64(from, fs->volume->device->size), to)};
    if (rc < 0 || !erase || !left.count)
        return rc;
    return fs_fail(fs, (rc = device_erase(fs->volume->device, left)) < 0
                           ? rc
                           : device_flush(fs->volume->device));
}

/* Neither damage nor a volume too full to rewrite a chunk keeps it from shrinking. */
static int erase_before_shrinking(struct buddyfs *fs)
{
    int rc = erase_in_compressed(fs);
    return rc < 0 && rc != -ENOSPC && rc != -EIO ? rc : fs_commit(fs);
}

static int rehearse_if_on(struct buddyfs *fs, struct buddyfs_error *error)
{
    return view_is_on(fs) ? view_rehearse(fs, error) : 0;
}

/* Moving has cut files in pieces, so only now is the size of the view's index known. */
static int finish_minimal(struct buddyfs *fs, uint64_t most, const struct buddyfs_monitor *monitor)
{
    int rc = backup_renew(fs);
    if (rc < 0)
        return rc;
    (void)resize_to_settle(fs, most, rehearse_if_on, NULL);
    return fs->failure ? fs->failure : erase_unused(fs, monitor);
}

static int resize(struct buddyfs *fs, uint64_t size, const struct buddyfs_monitor *monitor,
                  struct buddyfs_error *error)
{
    struct geometry geometry = fs->super.geometry;
    /* The base may have blocks anywhere, and must outlast the change. */
    if (volume_is_atomic(fs) && size < geometry_size(&geometry))
        return error_set(error, -EBUSY, "it cannot shrink while an atomic change is under way");
    int rc = monitor_update(monitor, "Planning", 0, 0);
    if (rc == 0)
        rc = fs_commit_for_good(fs);
    /* A view that cannot be made needs no room, and closing the volume will say why. */
    if (rc == 0)
        (void)view_measure(fs, NULL);
    if (rc == 0 && size == BUDDYFS_SIZE_MINIMAL && (rc = erase_before_shrinking(fs)) == 0)
        rc = plan_minimal(fs, &geometry);
    if (rc < 0)
        return error_system(error, rc, NULL);
    if (size != BUDDYFS_SIZE_MINIMAL && (rc = plan_given(fs, size, &geometry, error)) < 0)
        return rc;
    uint64_t from = geometry_size(fs_geometry(fs));
    uint64_t to = geometry_size(&geometry);
    if (to > from && (rc = claim(fs, &geometry, 0, error)) < 0)
        return rc;
    if (to != from && (rc = change_size(fs, &geometry, monitor)) == -ENOSPC && !fs->failure)
        return error_set(error, rc,
                         "its free space is too scattered for that size; give a larger "
                         "one, or run 'buddyfs defrag' first");
    /* At once, since a volume that ends before its file can no longer grow by itself. */
    if (rc == 0 && to < from)
        rc = give_up_end(fs, from, to, size == BUDDYFS_SIZE_MINIMAL);
    if (rc == 0)
        rc = size == BUDDYFS_SIZE_MINIMAL ? finish_minimal(fs, from, monitor) : orphans_finish(fs);
    return rc < 0 ? error_system(error, rc, NULL) : 0;
}

int buddyfs_resize_monitored(struct buddyfs *fs, uint64_t size,
                             const struct buddyfs_monitor *monitor, struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    if (rc < 0)
        return fs_leave(fs, error_system(error, rc, NULL));
    fs->volume->growth = (struct growth){0};
    rc = resize(fs, size, monitor, error);
    growth_start(fs);
    return fs_leave(fs, rc);
}

int buddyfs_resize(struct buddyfs *fs, uint64_t size, struct buddyfs_error *error)
{
    return buddyfs_resize_monitored(fs, size, NULL, error);
}

int volume_shrink_back(struct buddyfs *fs, uint64_t size)
{
    int rc = fs_enter(fs);
    struct geometry former = fs->super.geometry;
    uint64_t from = geometry_size(&former);
    if (rc < 0 || !geometry_plan(&former, &fs->super.scheme, size >> former.block_shift))
        return fs_leave(fs, rc);
    fs->volume->growth = (struct growth){0};
    if ((rc = fs_commit_for_good(fs)) == 0 && (rc = change_size(fs, &former, NULL)) == 0)
        rc = give_up_end(fs, from, size, false);
    growth_start(fs);
    return fs_leave(fs, rc);
}

int volume_enlarge(struct buddyfs *fs, uint64_t size, struct buddyfs_error *error)
{
    struct geometry larger;
    int rc = fs_enter(fs);
    if (rc < 0)
        return fs_leave(fs, error_system(error, rc, NULL));
    uint64_t from = geometry_size(fs_geometry(fs));
    if (size < from)
        return fs_leave(
            fs, error_set(error, -EBUSY, "it cannot shrink while it is mounted; unmount it first"));
    if ((rc = plan_given(fs, size, &larger, error)) < 0 ||
        larger.managed <= fs_geometry(fs)->managed || (rc = claim(fs, &larger, 0, error)) < 0)
        return fs_leave(fs, rc);
    if ((rc = growth_extend(fs, &larger)) < 0)
        return fs_leave(fs, error_system(error, rc, "cannot write"));
    growth_start(fs);
    return fs_leave(fs, 0);
}
