#include "fs/blocks/ownership.h"

#include "fs/blocks/catalog.h"
#include "fs/blocks/marks.h"
#include "fs/blocks/refcount.h"

#include <errno.h>

/* Roots other than the present one */

static int find_in_base(const struct ownership *ownership, struct run run, struct run *stretch)
{
    struct run next = runs_next(&ownership->base, run.start);
    uint64_t start = max64(run.start, next.start);
    *stretch = (struct run){start, excess(min64(run_end(run), run_end(next)), start)};
    return stretch->count > 0;
}

int ownership_find_retained(struct buddyfs *fs, struct run run, struct run *stretch)
{
    struct run pinned;
    int in_base = find_in_base(&fs->volume->ownership, run, stretch);
    if (in_base)
        run.count = stretch->start - run.start;
    int rc = catalog_find_pinned(fs, run, &pinned);
    if (rc > 0)
        *stretch = pinned;
    return rc ? rc : in_base;
}

static int give_up_unpinned(struct buddyfs *fs, struct run run)
{
    struct ownership *ownership = &fs->volume->ownership;
    struct run base;
    int rc = 0;
    while (rc == 0 && find_in_base(ownership, run, &base) &&
           (rc = space_defer(fs_space(fs), (struct run){run.start, base.start - run.start})) == 0) {
        rc = runs_add(&ownership->spared, base);
        run = (struct run){run_end(base), run_end(run) - run_end(base)};
    }
    return rc < 0 || !run.count ? rc : space_defer(fs_space(fs), run);
}

/* For blocks that the present root has no use for. Unless retained, the next commit frees them. */
static int give_up(struct buddyfs *fs, struct run run)
{
    struct run pinned;
    int rc;
    while ((rc = catalog_find_pinned(fs, run, &pinned)) > 0 &&
           (rc = give_up_unpinned(fs, (struct run){run.start, pinned.start - run.start})) == 0)
        run = (struct run){run_end(pinned), run_end(run) - run_end(pinned)};
    return rc < 0 ? rc : give_up_unpinned(fs, run);
}

static int give_up_node(void *fs, struct run run)
{
    return give_up(fs, run);
}

static int give_up_catalog_node(void *fs, struct run run)
{
    return give_up_unpinned(fs, run);
}

int ownership_open_catalog(struct buddyfs *fs, bool create)
{
    fs->tree.releaser = (struct releaser){give_up_node, fs};
    int rc = catalog_open(fs, create);
    if (fs->catalog)
        fs->catalog->releaser = (struct releaser){give_up_catalog_node, fs};
    return rc;
}

/* Owners within the present root */

int ownership_share(struct buddyfs *fs, struct run run)
{
    int rc = 0;
    fs->super.read_only_compatible |= FEATURE_SHARED;
    while (rc == 0 && run.count) {
        struct run row = refcount_take_row(&run);
        struct refcounts counts;
        if ((rc = refcount_load(fs, row.start, &counts)) < 0)
            break;
        for (uint64_t block = row.start; block < run_end(row); block++)
            if (++counts.others[block - counts.start] == 0)
                return -EOVERFLOW;
        rc = refcount_save(fs, &counts);
    }
    return rc;
}

/* Takes an owner from a stretch of the row in which all blocks are shared, or none. */
static int release_stretch(struct buddyfs *fs, struct refcounts *counts, struct run *rest,
                           bool *changed)
{
    uint32_t *others = &counts->others[rest->start - counts->start];
    bool shared = others[0];
    struct run stretch = {rest->start};
    for (; stretch.count < rest->count && (others[stretch.count] > 0) == shared; stretch.count++)
        others[stretch.count] -= shared;
    *rest = (struct run){run_end(stretch), rest->count - stretch.count};
    *changed |= shared;
    return shared ? blockset_add(&fs->volume->ownership.open.unshared, stretch)
                  : give_up(fs, stretch);
}

static int release_row(struct buddyfs *fs, struct run row)
{
    struct refcounts counts;
    bool changed = false;
    int rc = refcount_load(fs, row.start, &counts);
    while (rc >= 0 && row.count)
        rc = release_stretch(fs, &counts, &row, &changed);
    return rc < 0 || !changed ? rc : refcount_save(fs, &counts);
}

int ownership_release(struct buddyfs *fs, struct run run)
{
    if (!fs_has_shared(fs))
        return give_up(fs, run);
    int rc = 0;
    while (rc == 0 && run.count)
        rc = release_row(fs, refcount_take_row(&run));
    return rc;
}

bool ownership_awaits_commit(const struct buddyfs *fs)
{
    const struct ownership *ownership = &fs->volume->ownership;
    return ownership->open.unshared.blocks || ownership->flushing.unshared.blocks;
}

static bool has_past_owner(const struct ownership *ownership, uint64_t block)
{
    return blockset_has(&ownership->open.unshared, block) ||
           blockset_has(&ownership->flushing.unshared, block);
}

static int find_counted(struct buddyfs *fs, struct run run, struct run *stretch)
{
    *stretch = (struct run){0};
    while (fs_has_shared(fs) && run.count) {
        struct run row = refcount_take_row(&run);
        struct refcounts counts;
        int rc = refcount_load(fs, row.start, &counts);
        if (rc < 0)
            return rc;
        for (uint64_t block = row.start; block < run_end(row); block++) {
            if (counts.others[block - counts.start] ||
                has_past_owner(&fs->volume->ownership, block))
                *stretch = (struct run){block - stretch->count, stretch->count + 1};
            else if (stretch->count)
                return 1;
        }
    }
    return stretch->count > 0;
}

int ownership_find_shared(struct buddyfs *fs, struct run run, struct run *stretch)
{
    struct run counted;
    int retained = ownership_find_retained(fs, run, stretch);
    if (retained > 0)
        run.count = stretch->start - run.start;
    int rc = retained < 0 ? retained : find_counted(fs, run, &counted);
    if (rc > 0)
        *stretch = counted;
    return rc ? rc : retained;
}

/* Sums */

int ownership_note_end(struct buddyfs *fs, uint64_t ino, enum end_move move)
{
    struct table_entry *moves = table_add(&fs->volume->ownership.open.moved_ends, ino);
    if (moves)
        moves->number |= move;
    return moves ? 0 : -ENOMEM;
}

enum overwrite_rule ownership_rule(const struct buddyfs *fs, const struct inode *inode,
                                   const struct extent *extent, uint64_t from, uint64_t to)
{
    const struct ownership *ownership = &fs->volume->ownership;
    const struct commits *commits = &fs->volume->commits;
    if (!commits->published || inode->generation > commits->last.generation)
        return OVERWRITE_FREELY;
    if (table_find(&ownership->flushing.moved_ends, inode->ino))
        return OVERWRITE_AFTER_COMMIT;
    const struct table_entry *moves = table_find(&ownership->open.moved_ends, inode->ino);
    if (!extent_any_written(extent, from, to)) {
        /* What a truncation has cut off is still part of the last commit. */
        bool cut = to > extent_end(extent) && moves && moves->number & END_CUT;
        return cut ? OVERWRITE_AFTER_COMMIT : OVERWRITE_FREELY;
    }
    if (!marks_cover(fs, inode->ino, from, to))
        return OVERWRITE_AFTER_MARK;
    return moves ? OVERWRITE_AFTER_COMMIT : OVERWRITE_MARKED;
}

/* Commits */

static void end_claims(struct claims *claims)
{
    table_clear(&claims->moved_ends);
    blockset_clear(&claims->unshared);
}

void ownership_commit_written(struct volume *volume)
{
    volume->ownership.flushing = volume->ownership.open;
    volume->ownership.open = (struct claims){0};
}

int ownership_commit_durable(struct volume *volume)
{
    end_claims(&volume->ownership.flushing);
    return space_end_commit(&volume->space);
}

void ownership_clear(struct ownership *ownership)
{
    end_claims(&ownership->open);
    end_claims(&ownership->flushing);
    marks_discard(&ownership->marks);
    runs_clear(&ownership->base);
    runs_clear(&ownership->spared);
    runs_clear(&ownership->view_index);
}
