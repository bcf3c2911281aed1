/*
 * A file in pieces goes to one free run, around its longest piece if there is room. Small files
 * that are scattered go side by side. Files that share blocks stay, since their other owners would
 * suffer, and so do files that a snapshot has, which would then be stored twice.
 */
#include "fs/whole/defrag_part.h"

#include "base/array.h"
#include "fs/blocks/ownership.h"
#include "fs/commit/commit.h"
#include "fs/extents/buffer.h"
#include "fs/extents/extent.h"
#include "fs/extents/move.h"
#include "fs/volume/dirwalk.h"
#include "space/search.h"

#include <sys/stat.h>

/* Files are judged in rows of up to this size. One is scattered if a reader jumps this often. */
#define ROW_BYTES MIB
#define FILES_PER_JUMP 4
#define NEAR_BYTES (64 * KIB) /* a shorter step forward, over a few nodes, is no jump */

#define LOOK_BYTES 512 /* of work, for looking at an extent */

/* In blocks. */
struct file {
    uint64_t ino, blocks;
    uint64_t start, end; /* of its first piece, and of its last */
    uint64_t longest;    /* piece */
    uint64_t in_line;    /* where it would start if it lay around that piece, or 0 */
    uint64_t following;  /* blocks of the files that go right behind it */
};

struct part {
    struct buddyfs *fs;
    ARRAY(struct file) files; /* at first all, and then those that are to move */
    size_t next;
    uint64_t offset, left;       /* in that file: bytes passed, and blocks still to come */
    struct run target;           /* where they go */
    uint64_t done, total, moved; /* blocks */
    uint64_t work;               /* bytes, in this step */
};

/* Planning */

static int has_other_owners(struct buddyfs *fs, struct run run)
{
    int rc = fs_enter(fs);
    return fs_leave(fs, rc < 0 ? rc : ownership_find_shared(fs, run, &run));
}

static int note_file(void *arg, const char *name, const struct buddyfs_stat *stat)
{
    struct part *part = arg;
    uint64_t block = fs_geometry(part->fs)->block_size;
    struct file file = {stat->ino};
    struct run piece = {0};
    struct buddyfs_extent extent;
    int rc = 0;
    (void)name;
    for (uint64_t at = 0;
         S_ISREG(stat->mode) && (rc = buddyfs_extent(part->fs, file.ino, at, &extent)) > 0;
         at = extent.logical + extent.length) {
        struct run run = {extent.physical / block, extent.allocated / block};
        if ((rc = has_other_owners(part->fs, run)) != 0)
            return rc < 0 ? rc : 0;
        if (extent.physical / block != run_end(piece))
            piece = (struct run){extent.physical / block};
        piece.count += extent.allocated / block;
        file.start = file.blocks ? file.start : piece.start;
        file.blocks += extent.allocated / block;
        file.end = run_end(piece);
        if (piece.count > file.longest) {
            file.longest = piece.count;
            file.in_line = excess(file.end, file.blocks);
        }
    }
    if (rc < 0 || !file.blocks)
        return rc == -ENOENT ? 0 : rc;
    return ARRAY_ADD(&part->files, file);
}

static int refuse_damage(void *arg, const char *name)
{
    (void)arg;
    (void)name;
    return -EIO;
}

static void keep_misplaced(struct part *part)
{
    const struct geometry *geometry = fs_geometry(part->fs);
    struct file *files = part->files.items;
    size_t kept = 0;
    for (size_t first = 0, end; first < part->files.count; first = end) {
        uint64_t blocks = files[first].blocks, jumps = 0;
        for (end = first + 1; end < part->files.count &&
                              blocks + files[end].blocks <= geometry_blocks(geometry, ROW_BYTES);
             end++) {
            blocks += files[end].blocks;
            jumps += files[end].start - files[end - 1].end > geometry_blocks(geometry, NEAR_BYTES);
        }
        bool scattered = jumps > 1 && jumps * FILES_PER_JUMP > end - first;
        for (size_t i = first; i < end; i++) {
            struct file file = files[i];
            blocks -= file.blocks;
            if (scattered) {
                file.following = blocks;
                file.longest = file.in_line = 0;
            }
            if (file.longest < file.blocks) {
                files[kept++] = file;
                part->total += file.blocks;
            }
        }
    }
    part->files.count = kept;
}

int part_plan(struct buddyfs *fs, uint64_t ino, struct part **planned)
{
    struct buddyfs_stat stat;
    struct part *part = calloc(1, sizeof *part);
    if (!part)
        return -ENOMEM;
    int rc = buddyfs_stat(fs, ino, &stat);
    if (rc == 0) {
        struct dirwalk_visitor visitor = {note_file, NULL, refuse_damage, part, ino};
        part->fs = fs;
        rc = S_ISDIR(stat.mode) ? dirwalk_volume(fs, &visitor) : note_file(part, "", &stat);
    }
    if (rc < 0) {
        part_free(part);
        return rc;
    }
    keep_misplaced(part);
    *planned = part;
    return 0;
}

void part_free(struct part *part)
{
    if (part)
        free(part->files.items);
    free(part);
}

/* Moving */

/* Whether a run lies at `at` already, or could move there: 1 or 0. */
static int may_lie_at(struct buddyfs *fs, struct run run, uint64_t at)
{
    struct run room = run;
    int rc = run.start == at ? 0 : search_at(fs_space(fs), OWNER_ANYBODY, at, run.count, &room);
    return rc < 0 ? rc : room.count == run.count;
}

static int fits_in_line(struct buddyfs *fs, const struct file *file)
{
    struct cursor cursor = cursor_over_kind(&fs->tree, file->ino, ITEM_EXTENT);
    struct extent extent;
    int rc;
    for (uint64_t at = file->in_line; (rc = extent_next(&cursor, &extent)) > 0;) {
        struct run run = extent_run(fs_geometry(fs), &extent);
        if ((rc = may_lie_at(fs, run, at)) <= 0)
            return rc;
        at += run.count;
        transaction_yield(fs);
    }
    return rc < 0 ? rc : 1;
}

static void set_target(struct part *part, struct run run)
{
    struct reservations *reservations = &fs_space(part->fs)->reservations;
    part->target = run;
    reservations_cut(reservations, run);
    reservations_set(reservations, OWNER_DEFRAG, run);
}

/* Finds a run for all that is left, or else one that is much longer than any piece, or none. */
static int find_target(struct part *part, const struct file *file)
{
    struct buddyfs *fs = part->fs;
    struct space *space = fs_space(fs);
    uint64_t wanted = part->left + file->following;
    struct run run = {file->in_line, file->blocks};
    set_target(part, (struct run){0});
    int rc = !part->offset && file->in_line ? fits_in_line(fs, file) : 0;
    if (rc == 0 && (rc = search_best(space, wanted, &run)) == 0 && run.count < wanted) {
        /* Then the blocks that were left count too, and what other files have reserved. */
        reservations_drop_lenders(&space->reservations);
        if ((rc = fs_commit(fs)) == 0)
            rc = search_best(space, wanted, &run);
    }
    if (rc >= 0 && (run.count >= wanted || (file->longest && run.count >= 2 * file->longest)))
        set_target(part, (struct run){run.start, min64(run.count, wanted)});
    return rc < 0 ? rc : 0;
}

/* Brings the next extent of a file to the target. 1, or 0 if no more of the file is to move. */
static int move_next(struct part *part, const struct file *file)
{
    struct buddyfs *fs = part->fs;
    struct inode inode;
    struct extent extent;
    int rc = extent_find(fs, file->ino, part->offset, &extent);
    if (rc <= 0 || extent.kind == EXTENT_INLINE)
        return rc < 0 ? rc : 0;
    struct run shared, run = extent_run(fs_geometry(fs), &extent);
    part->left = max64(part->left, run.count);
    if ((rc = ownership_find_shared(fs, run, &shared)) != 0 ||
        (rc = transaction_admit(fs, TX_ADJUST, 0)) < 0)
        return rc < 0 ? rc : 0;
    rc = part->target.count < run.count ? 0 : may_lie_at(fs, run, part->target.start);
    if (rc == 0 && (rc = find_target(part, file)) == 0 && part->target.count >= run.count)
        rc = may_lie_at(fs, run, part->target.start);
    if (rc <= 0)
        return rc;
    struct run to = {part->target.start, run.count};
    if (to.start != run.start) {
        if ((rc = transaction_admit(fs, TX_ADJUST, to.count)) < 0 ||
            (rc = may_lie_at(fs, run, to.start)) <= 0 ||
            (rc = inode_load_referred(fs, file->ino, &inode)) < 0 ||
            (rc = fs_fail(fs, space_claim(fs_space(fs), to))) < 0 ||
            (rc = move_extent(fs, &inode, &extent, extent.offset, to)) < 0)
            return rc;
        part->moved += to.count;
        part->work += geometry_bytes(fs_geometry(fs), to.count);
    }
    part->target = run_between(run_end(to), run_end(part->target));
    part->offset = extent_limit(fs_geometry(fs), &extent);
    part->left -= to.count;
    part->done += to.count;
    return 1;
}

int part_step(struct part *part, uint64_t most, struct defrag_progress *progress)
{
    struct buddyfs *fs = part->fs;
    const struct geometry *geometry = fs_geometry(fs);
    int rc = buffers_store(fs);
    for (part->work = 0; rc >= 0 && part->next < part->files.count && part->work < most;
         part->work += LOOK_BYTES) {
        const struct file *file = &part->files.items[part->next];
        part->left = part->offset ? part->left : file->blocks;
        transaction_settle(fs);
        if ((rc = move_next(part, file)) != 0)
            continue;
        if (!file->following)
            set_target(part, (struct run){0});
        part->offset = 0;
        part->next++;
    }
    *progress = (struct defrag_progress){geometry_bytes(geometry, min64(part->done, part->total)),
                                         geometry_bytes(geometry, part->total),
                                         geometry_bytes(geometry, part->moved)};
    if (rc >= 0 && part->next < part->files.count)
        return 1;
    set_target(part, (struct run){0});
    return rc < 0 ? rc : fs_commit(fs);
}
