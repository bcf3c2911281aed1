/* It lists the bytes that are in use and erases all others, so no kind of remnant can be missed. */
#include "fs/whole/erase.h"

#include "base/error.h"
#include "base/monitor.h"
#include "device/erase.h"
#include "fs/blocks/usage.h"
#include "fs/commit/commit.h"
#include "fs/volume/atomic.h"

#include <errno.h>

#define REPORT_BYTES (1024 * MIB) /* a device may have to write that many zeros */

struct inventory {
    const struct geometry *geometry;
    struct runs bytes;
};

static int keep(struct inventory *inventory, uint64_t block, uint64_t from, uint64_t size)
{
    return runs_add(&inventory->bytes,
                    (struct run){geometry_bytes(inventory->geometry, block) + from, size});
}

/* Of file data, only what the written units hold is kept. */
static int keep_used(void *arg, const struct used_run *usage)
{
    struct inventory *inventory = arg;
    struct extent extent;
    if (!usage->extent)
        return keep(inventory, usage->run.start, 0,
                    geometry_bytes(inventory->geometry, usage->run.count));
    extent_decode(usage->extent, &extent);
    size_t units = extent.kind == EXTENT_MAPPED ? unit_count(&extent) : 0;
    int rc = 0;
    for (size_t unit = 0; rc == 0 && unit < units; unit++)
        if (unit_written(&extent, unit))
            rc = keep(inventory, extent.block, unit_start(&extent, unit), unit_size(&extent, unit));
    return rc;
}

/* The other slots matter too: after a shrink they lie where files were. */
static int keep_slots(struct inventory *inventory, const struct slots *slots,
                      struct ledger_id ledger, const struct summary *summary)
{
    if (summary->slot == SLOT_UNTOUCHED)
        return 0;
    struct summary children[SUMMARY_FANOUT];
    struct run slot = geometry_slot(inventory->geometry, ledger, summary->slot);
    int rc = keep(inventory, slot.start, 0, summary->length);
    if (rc < 0 || !ledger.level || (rc = slots_read_page(slots, ledger, summary, children)) < 0)
        return rc;
    for (unsigned i = 0; rc == 0 && i < geometry_children(inventory->geometry, ledger); i++)
        rc = keep_slots(inventory, slots,
                        (struct ledger_id){ledger.level - 1, ledger.index * SUMMARY_FANOUT + i},
                        &children[i]);
    return rc;
}

static int take_inventory(struct buddyfs *fs, struct inventory *inventory)
{
    const struct geometry *geometry = fs_geometry(fs);
    int rc = keep(inventory, 0, 0, SUPER_AREA);
    if (rc == 0)
        rc = keep(inventory, 0, geometry_mirror(geometry), sizeof(struct disk_super));
    if (rc == 0)
        rc = keep_slots(inventory, &fs_space(fs)->groups.slots,
                        (struct ledger_id){geometry->top, 0}, &fs->super.summary);
    if (rc == 0)
        rc = usage_walk(fs, USE_OWNED | USE_BORROWED, (struct usage_visitor){keep_used, inventory});
    return rc < 0 ? rc : runs_unite(&inventory->bytes, NULL);
}

static int erase_gap(struct buddyfs *fs, struct run gap, const struct buddyfs_monitor *monitor)
{
    int rc = 0;
    for (uint64_t at = gap.start, end; rc == 0 && at < run_end(gap); at = end) {
        end = min64(run_end(gap), align_up(at + 1, REPORT_BYTES));
        if ((rc = monitor_update(monitor, "Erasing", at, geometry_size(fs_geometry(fs)))) == 0)
            rc = fs_fail(fs, device_erase(fs->volume->device, (struct run){at, end - at}));
    }
    return rc;
}

static int erase(struct buddyfs *fs, const struct runs *bytes,
                 const struct buddyfs_monitor *monitor)
{
    const struct geometry *geometry = fs_geometry(fs);
    struct inventory inventory = {geometry};
    int rc = fs_commit_for_good(fs);
    if (rc == 0)
        rc = take_inventory(fs, &inventory);
    for (size_t i = 0, cursor = 0; i < bytes->count; i++) {
        struct run rest = bytes->run[i], gap;
        while (rc == 0 && runs_next_gap(&inventory.bytes, &cursor, &rest, &gap))
            rc = erase_gap(fs, gap, monitor);
    }
    runs_clear(&inventory.bytes);
    return rc < 0 ? rc : fs_fail(fs, device_flush(fs->volume->device));
}

int erase_unused_in(struct buddyfs *fs, const struct runs *bytes)
{
    return erase(fs, bytes, NULL);
}

int erase_unused(struct buddyfs *fs, const struct buddyfs_monitor *monitor)
{
    return erase(fs, &(struct runs){&(struct run){0, geometry_size(fs_geometry(fs))}, 1}, monitor);
}

static int trim(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                struct buddyfs_error *error)
{
    /* The base keeps what was deleted, and the slots that describe it. */
    if (volume_is_atomic(fs))
        return error_set(error, -EBUSY, "it cannot be trimmed while an atomic change is under way");
    int rewritten = erase_in_compressed(fs);
    int rc = rewritten < 0 && rewritten != -ENOSPC ? rewritten : erase_unused(fs, monitor);
    if (rc == -EIO)
        return error_set(error, rc, ERROR_DAMAGED " --data");
    if (rc < 0)
        return error_system(error, rc, "cannot trim it");
    if (rewritten < 0)
        return error_set(error, rewritten,
                         "it is too full to rewrite a compressed file that was cut short, whose "
                         "old end is still there; grow it a little and try again");
    return 0;
}

int buddyfs_trim_monitored(struct buddyfs *fs, const struct buddyfs_monitor *monitor,
                           struct buddyfs_error *error)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? error_system(error, rc, NULL) : trim(fs, monitor, error));
}

int buddyfs_trim(struct buddyfs *fs, struct buddyfs_error *error)
{
    return buddyfs_trim_monitored(fs, NULL, error);
}
