/*
 * The kernel's view: an EROFS index over the volume's own data blocks. What keeps it right:
 *
 * 1. A writer withdraws the view, durably, before it changes anything, and renews it after its last
 *    commit. In between no kernel can mount the volume, and a crash leaves the view absent.
 * 2. The index lies in blocks that are free. Only a writer takes free blocks, so by 1 it is never
 *    overwritten while it is visible, and a crash leaks nothing.
 * 3. A renewal writes those blocks, flushes, and then writes one sector. It changes no file's
 *    blocks and makes no commit, so it can fail at any point and lose nothing.
 * 4. FEATURE_VIEW keeps away the writers that do not know 1, and FEATURE_VIEW_COMPRESSED those
 *    that cannot describe compressed files, or the other block sizes that come with them.
 *
 * All of these are called with the volume's locks held, unless they say otherwise.
 */
#ifndef FS_VIEW_VIEW_H
#define FS_VIEW_VIEW_H

#include "fs/core/fs.h"
#include "fs/view/units.h"

static inline bool view_is_on(const struct buddyfs *fs)
{
    return fs->super.read_only_compatible & FEATURE_VIEW;
}

static inline bool view_is_compressed(const struct buddyfs *fs)
{
    return fs->super.read_only_compatible & FEATURE_VIEW_COMPRESSED;
}

static inline bool view_needs_flag(const struct buddyfs *fs, struct erofs_needs needs)
{
    return needs.encoded || !view_blocks_match(fs_geometry(fs));
}

static inline uint64_t view_flags(const struct buddyfs *fs, struct erofs_needs needs)
{
    return FEATURE_VIEW | (view_needs_flag(fs, needs) ? FEATURE_VIEW_COMPRESSED : 0);
}

/* Whether a volume of this shape can have a view. -EOPNOTSUPP. */
int view_check_geometry(const struct geometry *geometry, struct buddyfs_error *error);

/* Whether one that is not meant for compression can get one, which old kernels must mount. */
int view_check_uncompressed(uint32_t block_size, struct buddyfs_error *error);

/* Whether a volume with this UUID can. -EINVAL. */
int view_check_uuid(const uint8_t *uuid, struct buddyfs_error *error);

/* Fills in fs->volume->view, when the volume is opened. */
int view_load(struct buddyfs *fs);

/* Hides the view, if there can be one. Both superblocks must have been written just before. */
int view_withdraw(struct buddyfs *fs);

/* Hides the view of a volume that a new one is about to replace. */
int view_erase(struct device *device);

/* Brings fs->volume->view.blocks up to date, if the view is on. Errors as for view_renew(). */
int view_measure(struct buddyfs *fs, struct buddyfs_error *error);

/* Whether view_renew() would succeed now, even if the view is off. Writes nothing. */
int view_rehearse(struct buddyfs *fs, struct buddyfs_error *error);

#define VIEW_NEEDS_COMMIT 1 /* a feature flag has changed; commit, and call again */

/*
 * Writes the view, if it is on. It must follow the last commit, and nothing may follow it.
 * 0 or the above; -ENOSPC, -EOPNOTSUPP and -EFBIG (content that it cannot show), -EIO, -ENOMEM. A
 * failed write also sets fs->failure.
 */
int view_renew(struct buddyfs *fs, struct buddyfs_error *error);

#endif
