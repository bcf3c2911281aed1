#include "check/passes/sharing.h"

#include "check/passes/data.h"
#include "check/read/walk.h"
#include "format/refcounts.h"

/* An item of counts, with its value in the tally's `values`. */
struct recorded {
    uint64_t start;
    size_t at, size;
};

struct sharing_tally {
    struct runs mapped;
    ARRAY(struct recorded) recorded; /* in order */
    ARRAY(uint8_t) values;
    ARRAY(struct refcounts) corrected; /* in order; one for each finding */
    struct runs uncounted;             /* blocks with more owners than their counts say, in order */
};

/* Goes along the volume and counts the runs that cover each block. */
struct sweep {
    struct runs runs;     /* in the order of their starts */
    ARRAY(uint64_t) ends; /* in order */
    size_t started, ended;
};

/* NULL if no block may be shared, or memory ran out. */
static struct sharing_tally *tally_of(struct check *check)
{
    if (!check->sharing && check->super->read_only_compatible & FEATURE_SHARED &&
        !(check->sharing = calloc(1, sizeof *check->sharing)))
        check_ok(check, -ENOMEM);
    return check->sharing;
}

void sharing_add_extent(struct check *check, const struct extent *extent)
{
    struct sharing_tally *tally = extent->kind == EXTENT_MAPPED ? tally_of(check) : NULL;
    check_ok(check,
             runs_add(tally ? &tally->mapped : &check->owned, extent_run(check->geometry, extent)));
}

void sharing_add_counts(struct check *check, const struct item *item)
{
    struct sharing_tally *tally = tally_of(check);
    if (!tally) {
        check_note(check, (struct finding){FSCK_ITEM_STRAY, item->key, item->key.type});
        return;
    }
    struct recorded recorded = {item->key.offset, tally->values.count, item->size};
    uint8_t *value = ARRAY_EXTEND(&tally->values, item->size);
    if (check_ok(check, value ? ARRAY_ADD(&tally->recorded, recorded) : -ENOMEM) && value)
        memcpy(value, item->value, item->size);
}

static int by_number(const void *left, const void *right)
{
    return ORDER(*(const uint64_t *)left, *(const uint64_t *)right);
}

static int sweep_start(struct sweep *sweep)
{
    int rc = 0;
    runs_sort(&sweep->runs);
    for (size_t i = 0; rc == 0 && i < sweep->runs.count; i++)
        rc = ARRAY_ADD(&sweep->ends, run_end(sweep->runs.run[i]));
    ARRAY_SORT(&sweep->ends, by_number);
    return rc;
}

/* The start of the first row from `from` on that may have a block covered, or UINT64_MAX. */
static uint64_t sweep_next_row(const struct sweep *sweep, uint64_t from)
{
    if (sweep->started > sweep->ended)
        return from;
    if (sweep->started == sweep->runs.count)
        return UINT64_MAX;
    return align_down(sweep->runs.run[sweep->started].start, REFCOUNT_BLOCKS);
}

static void sweep_row(struct sweep *sweep, struct refcounts *counts)
{
    for (size_t i = 0; i < REFCOUNT_BLOCKS; i++) {
        uint64_t block = counts->start + i;
        while (sweep->started < sweep->runs.count && sweep->runs.run[sweep->started].start <= block)
            sweep->started++;
        while (sweep->ended < sweep->ends.count && sweep->ends.items[sweep->ended] <= block)
            sweep->ended++;
        counts->others[i] = (uint32_t)(sweep->started - sweep->ended);
    }
}

/* One finding for an item, which names the first block that is wrong. */
static void compare_row(struct check *check, const struct refcounts *found,
                        const struct refcounts *right)
{
    size_t i = 0;
    while (i < REFCOUNT_BLOCKS && found->others[i] == right->others[i])
        i++;
    if (i == REFCOUNT_BLOCKS || !check_ok(check, ARRAY_ADD(&check->sharing->corrected, *right)))
        return;
    check_note(check,
               (struct finding){FSCK_REFCOUNT_WRONG, refcounts_key(right->start), found->others[i],
                                right->others[i], (struct run){right->start + i, 1}});
    for (; i < REFCOUNT_BLOCKS; i++)
        if (found->others[i] < right->others[i])
            check_ok(check,
                     runs_add(&check->sharing->uncounted, (struct run){right->start + i, 1}));
}

static void compare_rows(struct check *check, struct sweep *sweep)
{
    const struct sharing_tally *tally = check->sharing;
    size_t next = 0;
    for (uint64_t row = 0; !check->error; row += REFCOUNT_BLOCKS) {
        const struct recorded *item =
            next < tally->recorded.count ? &tally->recorded.items[next] : NULL;
        row = min64(sweep_next_row(sweep, row), item ? item->start : UINT64_MAX);
        if (row == UINT64_MAX)
            return;
        struct refcounts found = {row}, right = {row};
        if (item && item->start == row) {
            refcounts_decode(
                &(struct item){refcounts_key(row), tally->values.items + item->at, item->size},
                &found);
            next++;
        }
        sweep_row(sweep, &right);
        compare_row(check, &found, &right);
    }
}

void sharing_finish(struct check *check)
{
    struct sharing_tally *tally = check->sharing;
    struct sweep sweep = {0};
    if (!tally)
        return;
    /* Uniting gives one run for each owner beyond the first. */
    if (check_ok(check, runs_unite(&tally->mapped, &sweep.runs)) &&
        check_ok(check, sweep_start(&sweep)))
        compare_rows(check, &sweep);
    for (size_t i = 0; i < tally->mapped.count; i++)
        check_ok(check, runs_add(&check->owned, tally->mapped.run[i]));
    runs_clear(&tally->mapped);
    runs_clear(&sweep.runs);
    free(sweep.ends.items);
}

static void verify_if_uncounted(void *arg, const struct item *item)
{
    struct check *check = arg;
    struct extent extent;
    if (item->key.type != ITEM_EXTENT)
        return;
    extent_decode(item, &extent);
    struct run run = extent_run(check->geometry, &extent);
    if (runs_meet(&check->sharing->uncounted, run))
        verifier_add(check->verifier, check, item);
}

void sharing_verify_uncounted(struct check *check)
{
    if (check->sharing && check->sharing->uncounted.count &&
        check_ok(check, verifier_create(check, &check->verifier)))
        walk_tree(check, &(struct visitor){verify_if_uncounted, NULL, check, "Verifying owners"});
}

int sharing_correct(struct tree *tree, const struct check *check, const struct finding *finding)
{
    /* Counts start with the number of their first block. */
    const struct refcounts *right =
        ARRAY_FIND(&check->sharing->corrected, &finding->key.offset, by_number);
    if (!right)
        return -EINVAL;
    uint8_t value[ITEM_VALUE_MAX];
    size_t size = refcounts_encode(right, value);
    return size ? tree_put(tree, finding->key, value, size) : tree_remove(tree, finding->key);
}

void sharing_destroy(struct sharing_tally *sharing)
{
    if (!sharing)
        return;
    runs_clear(&sharing->mapped);
    runs_clear(&sharing->uncounted);
    free(sharing->recorded.items);
    free(sharing->values.items);
    free(sharing->corrected.items);
    free(sharing);
}
