#include "fs/volume/audit.h"

#include "base/error.h"
#include "fs/blocks/catalog.h"
#include "fs/blocks/marks.h"
#include "fs/blocks/usage.h"
#include "fs/core/room.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/extents/packer.h"
#include "fs/volume/atomic.h"
#include "fs/volume/census.h"
#include "fs/volume/handle.h"

#include <errno.h>
#include <string.h>

static bool same_runs(const struct runs *a, const struct runs *b)
{
    return a->count == b->count &&
           (!a->count || memcmp(a->run, b->run, a->count * sizeof *a->run) == 0);
}

/* Each of these gives 1 if its rule holds, 0 if it does not, or an error. */

static int tree_is_sound(struct buddyfs *fs)
{
    return tree_audit(&fs->tree) && (!fs->catalog || tree_audit(fs->catalog));
}

static int groups_are_sound(struct buddyfs *fs)
{
    return groups_audit(&fs_space(fs)->groups);
}

static int reservations_are_sound(struct buddyfs *fs)
{
    return reservations_audit(&fs_space(fs)->reservations);
}

static int journal_is_sound(struct buddyfs *fs)
{
    return !fs->volume->journal || journal_audit(fs->volume->journal);
}

/* A buffer lies within its file, and over a hole or over the one extent that it replaces. */
static int buffer_is_sound(struct buddyfs *fs, const struct buffer *buffer)
{
    struct inode inode;
    uint64_t next, end = buffer->start + buffer->length;
    int rc = inode_load_referred(fs, buffer->ino, &inode);
    if (rc < 0 ||
        (rc = extent_next_start(fs, inode.ino, buffer->start + (buffer->replaced > 0), &next)) < 0)
        return rc;
    return buffer_find(fs, inode.ino) == buffer && buffer->length &&
           buffer->length <= buffer->capacity && end <= min64(inode.size, next) &&
           !buffer->package == !fs->packer;
}

static int buffers_are_sound(struct buddyfs *fs)
{
    const struct open_commit *open = &fs->open;
    ARRAY(struct package *) packages = {0};
    uint64_t memory = 0, blocks = 0, promised = 0;
    int rc = 1;
    for (const struct link *at = open->buffer_order.next; rc > 0 && at != &open->buffer_order;
         at = at->next) {
        const struct buffer *buffer = (const struct buffer *)at;
        memory += sizeof *buffer + buffer->capacity;
        blocks += geometry_blocks(fs_geometry(fs), buffer->length);
        promised += buffer->promised;
        /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers */
        rc = ARRAY_ADD(&packages, buffer->package) < 0 ? -ENOMEM : buffer_is_sound(fs, buffer);
    }
    if (rc > 0)
        rc = packages.count == open->buffers.count && memory == open->buffer_memory &&
             blocks == open->buffered_blocks && promised == open->promised_blocks &&
             (!fs->packer || packer_audit(fs->packer, packages.items, packages.count));
    free(packages.items);
    return rc;
}

static int mark_is_stored(struct buddyfs *fs, uint64_t ino)
{
    const struct mark *mark = mark_of(fs, ino);
    struct runs stored;
    int rc = marks_read(fs, ino, &stored);
    if (rc == 0)
        rc = mark && stored.count && same_runs(&stored, &mark->ranges);
    runs_clear(&stored);
    return rc;
}

static int marks_are_stored(struct buddyfs *fs)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, OBJECT_VOLUME, ITEM_PENDING);
    size_t count = 0;
    int rc;
    for (; (rc = cursor_next(&cursor)) > 0; count++)
        if ((rc = mark_is_stored(fs, cursor.item.key.offset)) <= 0)
            return rc;
    return rc < 0 ? rc : count == fs->volume->ownership.marks.count;
}

static int holds_are_counted(struct buddyfs *fs)
{
    for (size_t i = 0; i < fs->holds.capacity; i++)
        if (fs->holds.entries[i].key && !fs->holds.entries[i].number)
            return 0;
    return 1;
}

static int commit_has_room(struct buddyfs *fs)
{
    uint64_t nodes = fs->tree.dirty_count * fs_geometry(fs)->node_blocks;
    return space_free_blocks(fs_space(fs)) >= nodes + fs->open.buffered_blocks;
}

static int claims_have_ended(struct buddyfs *fs)
{
    const struct volume *volume = fs->volume;
    const struct claims *flushing = &volume->ownership.flushing;
    return !fs_is_idle(fs) || (!flushing->moved_ends.count && !flushing->unshared.blocks &&
                               volume->commits.durable.commits == volume->commits.written.commits);
}

static int all_blocks_are_counted(struct buddyfs *fs)
{
    const struct space *space = fs_space(fs);
    const struct geometry *geometry = fs_geometry(fs);
    struct runs used = {0};
    int rc = usage_list(fs, USE_OWNED, &used);
    uint64_t counted =
        geometry->first + used.blocks + space_free_blocks(space) + space_blocks_coming(space);
    runs_clear(&used);
    return rc < 0 ? rc : counted == geometry->managed;
}

static int snapshots_are_pinned(struct buddyfs *fs)
{
    struct runs stored = {0}, right = {0};
    int rc = catalog_list_pinned(fs, &stored);
    if (rc == 0 && (rc = census_pinned(fs, &right)) == 0)
        rc = same_runs(&stored, &right);
    runs_clear(&stored);
    runs_clear(&right);
    return rc;
}

static int base_is_last_commit(struct buddyfs *fs)
{
    struct buddyfs *last = NULL;
    struct runs blocks = {0};
    if (!volume_is_atomic(fs))
        return 1;
    int rc = fs_open_root(fs, &fs->volume->commits.last, &last);
    if (rc == 0 &&
        (rc = usage_walk(last, USE_PRESENT | USE_CATALOG, usage_collector(&blocks))) == 0 &&
        (rc = catalog_list_pinned(last, &blocks)) == 0 && (rc = runs_unite(&blocks, NULL)) == 0)
        rc = same_runs(&blocks, &fs->volume->ownership.base) && !fs->volume->commits.published;
    fs_close_root(last);
    runs_clear(&blocks);
    return rc;
}

/* Those blocks of the base that nothing else has are to be freed when the change is kept. */
static int spared_blocks_are_listed(struct buddyfs *fs)
{
    const struct ownership *ownership = &fs->volume->ownership;
    struct runs used = {0};
    uint64_t unused = 0;
    size_t cursor = 0;
    if (!volume_is_atomic(fs))
        return !ownership->spared.count;
    int rc = usage_walk(fs, USE_PRESENT | USE_CATALOG, usage_collector(&used));
    if (rc == 0 && (rc = catalog_list_pinned(fs, &used)) == 0)
        rc = runs_unite(&used, NULL);
    for (size_t i = 0; rc == 0 && i < ownership->base.count; i++)
        for (struct run rest = ownership->base.run[i], gap;
             runs_next_gap(&used, &cursor, &rest, &gap);)
            unused += gap.count;
    bool listed = unused == ownership->spared.blocks;
    for (size_t i = 0; rc == 0 && i < ownership->spared.count; i++)
        listed &= !runs_meet(&used, ownership->spared.run[i]);
    runs_clear(&used);
    return rc < 0 ? rc : listed;
}

static const struct rule {
    int (*holds)(struct buddyfs *fs);
    const char *broken;
} rules[] = {
    {tree_is_sound, "the cache of nodes does not match the tree"},
    {groups_are_sound, "the allocator's groups do not match their summaries"},
    {reservations_are_sound, "the reservations overlap or are out of order"},
    {journal_is_sound, "the journal's backlog is out of order"},
    {buffers_are_sound, "the buffers do not match their files or their totals"},
    {marks_are_stored, "the marks in memory are not those in the tree"},
    {holds_are_counted, "an inode is listed as held, and has no hold"},
    {commit_has_room, "the next commit has no room"},
    {claims_have_ended, "a durable commit's predecessor still claims blocks"},
    {all_blocks_are_counted, "the blocks in use and the free ones are not all blocks"},
    {snapshots_are_pinned, "the pinned blocks are not those of the snapshots"},
    {base_is_last_commit, "the base of the atomic change is not the last commit"},
    {spared_blocks_are_listed, "the blocks that only the base has are not those listed"},
};

static int audit(struct buddyfs *fs, struct buddyfs_error *error)
{
    for (size_t i = 0; i < sizeof rules / sizeof *rules; i++) {
        int rc = rules[i].holds(fs);
        if (rc < 0)
            return error_system(error, rc, "cannot audit");
        if (!rc)
            return error_set(error, -EUCLEAN, "%s", rules[i].broken);
    }
    return 0;
}

int volume_audit(struct buddyfs *fs, struct buddyfs_error *error)
{
    int rc = fs_enter(fs) == 0 ? audit(fs, error) : 0;
    fs_leave(fs, 0);
    return rc;
}
