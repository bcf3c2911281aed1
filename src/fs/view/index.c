#include "fs/view/index.h"

#include "base/error.h"
#include "erofs/writer.h"
#include "fs/view/scan.h"
#include "fs/view/units.h"

#include <inttypes.h>

static int plan_file(void *plan, const struct erofs_file *file)
{
    return erofs_plan_add(plan, file);
}

int view_index_plan(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error)
{
    struct view_scan scan = {index->clean_through, plan_file, &index->plan};
    int rc = view_scan(fs, &scan);
    index->clean_through = scan.clean_through;
    if (rc == -EOPNOTSUPP)
        return error_set(error, rc,
                         "the kernel cannot expand inode %" PRIu64
                         " as it is compressed, so there is no EROFS view; "
                         "'buddyfs tune --erofs on' rewrites such files",
                         scan.ino);
    if (rc == -EFBIG)
        return error_set(error, rc,
                         "an EROFS view cannot show inode %" PRIu64
                         ", which is too large for its holes; shorten or remove that file",
                         scan.ino);
    if (rc == -EIO)
        return error_set(error, rc,
                         "cannot make the EROFS view: the image is damaged; run fsck.buddyfs");
    return rc < 0 ? error_system(error, rc, "cannot make the EROFS view") : 0;
}

struct search {
    uint64_t wanted; /* all in the volume's blocks */
    struct runs shunned, free;
    size_t cursor; /* in `shunned` */
};

/* Stops with 1 at the first run that holds everything. */
static int note_block(void *arg, const struct buddy_block *block)
{
    struct search *search = arg;
    if (block->state == BUDDY_HELD)
        return 0;
    struct run rest = {block->address, block->size}, gap;
    int rc = 0;
    while (rc == 0 && runs_next_gap(&search->shunned, &search->cursor, &rest, &gap))
        if ((rc = runs_add(&search->free, gap)) == 0)
            rc = search->free.run[search->free.count - 1].count >= search->wanted;
    return rc;
}

static int explain_no_room(uint64_t wanted, struct buddyfs_error *error)
{
    uint64_t kib = wanted * (EROFS_BLOCK / KIB);
    return error_set(error, -ENOSPC,
                     "no room for the EROFS view: its index needs %" PRIu64 "k; add that with "
                     "'buddyfs resize', or remove files",
                     kib);
}

int view_index_place(struct buddyfs *fs, struct view_index *index, struct buddyfs_error *error)
{
    const struct geometry *geometry = fs_geometry(fs);
    uint64_t blocks = erofs_plan_blocks(&index->plan);
    struct search search = {view_volume_room(geometry, blocks)};
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < index->shunned.count; i++)
        rc = runs_add(&search.shunned, view_to_volume(geometry, index->shunned.run[i]));
    if (rc == 0 && (rc = runs_unite(&search.shunned, NULL)) == 0)
        rc = space_walk(fs_space(fs), note_block, &search);
    struct runs room = search.free;
    if (rc > 0)
        room = (struct runs){&search.free.run[search.free.count - 1], 1};
    for (size_t i = 0; i < room.count; i++)
        room.run[i] = view_contained(geometry, room.run[i]);
    if (rc >= 0)
        rc = erofs_plan_place(&index->plan, &room);
    runs_clear(&search.shunned);
    runs_clear(&search.free);
    if (rc == -ENOSPC)
        return explain_no_room(blocks, error);
    return rc < 0 ? error_system(error, rc, "cannot place the EROFS view") : 0;
}

static int write_file(void *writer, const struct erofs_file *file)
{
    return erofs_writer_add(writer, file);
}

int view_index_write(struct buddyfs *fs, const struct view_index *index, struct device *device)
{
    struct erofs_writer writer = erofs_writer_start(&index->plan, device);
    int rc = view_scan(fs, &(struct view_scan){index->clean_through, write_file, &writer});
    int ended = erofs_writer_end(&writer);
    return rc < 0 ? rc : ended;
}

int view_index_publish(const struct buddyfs *fs, const struct view_index *index,
                       struct device *device)
{
    const struct super *super = &fs->super;
    const struct erofs_plan *plan = &index->plan;
    struct erofs_volume volume = {geometry_size(&super->geometry) / EROFS_BLOCK, super->uuid,
                                  super->label};
    struct erofs_seal seal = {super->root.checksum, index->clean_through, plan->used.blocks,
                              plan->omitted, index->shunned};
    return erofs_super_write(device, plan, volume, seal);
}

void view_index_free(struct view_index *index)
{
    erofs_plan_free(&index->plan);
}
