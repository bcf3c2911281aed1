#include "cli/image/snapshots.h"

#include "base/error.h"
#include "fs/core/fs.h"
#include "fs/volume/census.h"
#include "text/number.h"

bool cli_blame_snapshots(struct buddyfs *fs, struct buddyfs_error *hint)
{
    struct snapshot_totals totals;
    if (!fs->volume->has_run_full || snapshots_total(fs, &totals) < 0 || !totals.retained_blocks)
        return false;
    error_describe(
        hint,
        "it is full, and snapshots hold %s that no present file uses; see "
        "'buddyfs snapshot --list'",
        number_format_size(geometry_bytes(fs_geometry(fs), totals.retained_blocks)).text);
    return true;
}
