/*
 * Random histories: each step is sent, compared and made a layer, and all is held to brute force.
 */
#include "fixture.h"
#include "fs/blocks/catalog.h"
#include "fs/versions/diff.h"
#include "fs/versions/layer.h"
#include "fs/whole/snapshot.h"
#include "layer.h"
#include "listing.h"
#include "pipe.h"
#include "powercut.h"
#include "unit.h"
#include "workload.h"

#include <inttypes.h>

#define VERSIONS 6

static uint64_t seed; /* for messages */

#define demand(condition, path)                                                             \
    do {                                                                                    \
        if (!(condition))                                                                   \
            fail_msg("BUDDYFS_SEED=%" PRIu64 ": not so at %s: %s", seed, path, #condition); \
    } while (0)

static uint32_t type_of(const struct listed *file)
{
    return file ? file->stat.mode & S_IFMT : 0;
}

/* diff */

/* The difference that tells what has become of an old path. */
static const struct difference *fate_of(const difference_list *list, const char *old_path,
                                        const char *moved_along)
{
    const struct difference *changed = NULL;
    for (const struct difference *it = list->items; it && it < list->items + list->count; it++) {
        if (it->old_path ? strcmp(it->old_path, old_path) == 0
                         : it->kind == DIFFERENCE_REMOVED && strcmp(it->path, old_path) == 0)
            return it;
        if (it->kind == DIFFERENCE_CHANGED && moved_along && strcmp(it->path, moved_along) == 0)
            changed = it;
    }
    return changed;
}

struct replay {
    const listing *old, *new;
    const difference_list *list;
    const struct listed **became; /* by old file; NULL if it is gone */
    bool *explained;              /* by new file */
    size_t used;                  /* differences */
};

/* Where a file is now if it has kept its name and its directory. NULL if that is gone. */
static char *moved_along(const struct replay *replay, const char *path)
{
    const char *name = strrchr(path, '/');
    char *parent = strndup(path, name == path ? 1 : (size_t)(name - path)), *result = NULL;
    const struct listed *dir =
        path[1] ? replay->became[listing_find(replay->old, parent) - replay->old->items]
                : replay->new->items;
    free(parent);
    if (dir)
        assert_true(asprintf(&result, "%s%s", dir->path[1] ? dir->path : "", name) > 0);
    return result;
}

static void explain(struct replay *replay, const struct listed *new)
{
    demand(!replay->explained[new - replay->new->items], new->path);
    replay->explained[new - replay->new->items] = true;
}

static void replay_file(struct replay *replay, const struct listed *old)
{
    char *along = moved_along(replay, old->path);
    const struct difference *fate = fate_of(replay->list, old->path, along);
    replay->used += !!fate;
    demand(fate || along, old->path);
    const struct listed *new = fate && fate->kind == DIFFERENCE_REMOVED
                                   ? NULL
                                   : listing_find(replay->new, fate ? fate->path : along);
    free(along);
    demand(new || (fate && fate->kind == DIFFERENCE_REMOVED), old->path);
    if (!new)
        return;
    unsigned told = fate ? fate->aspects : 0, found = listed_aspects(old, new);
    bool relinked =
        old->stat.ino != new->stat.ino && !S_ISDIR(new->stat.mode) && new->stat.nlink > 1;
    demand(told == found || (relinked && told == (found | ASPECT_LINKS)), old->path);
    demand(!fate || (fate->old_path ? old->stat.ino == new->stat.ino : told), old->path);
    explain(replay, new);
    replay->became[old - replay->old->items] = new;
}

/* The differences must lead from the old files to exactly the new ones, with none to spare. */
static void check_diff(int (*diff)(struct versions *, difference_list *), struct versions versions,
                       const listing *old, const listing *new)
{
    difference_list list = {0};
    assert_ok(diff(&versions, &list));
    struct replay replay = {old, new, &list, test_calloc(old->count, sizeof(void *)),
                            test_calloc(new->count, sizeof(bool))};
    for (size_t i = 0; i < old->count; i++)
        replay_file(&replay, &old->items[i]);
    for (size_t i = 0; i < list.count; i++) {
        const struct difference *it = &list.items[i];
        const struct listed *file =
            listing_find(it->kind == DIFFERENCE_REMOVED ? old : new, it->path);
        demand(type_of(file) == it->type, it->path);
        if (it->kind == DIFFERENCE_ADDED)
            explain(&replay, file);
        replay.used += it->kind == DIFFERENCE_ADDED;
    }
    for (size_t i = 0; i < new->count; i++)
        demand(replay.explained[i], new->items[i].path);
    demand(replay.used == list.count, "the end");
    test_free(replay.became);
    test_free(replay.explained);
    differences_clear(&list);
}

/* export --from */

static const struct place *in_layer(const place_list *layer, uint64_t dir, const char *path)
{
    return ARRAY_FIND(layer, (&(struct place){dir, .name = strrchr(path, '/') + 1}), place_order);
}

static const struct listed *parent_in(const listing *files, const char *path)
{
    char *parent = strndup(path, max64(1, (size_t)(strrchr(path, '/') - path)));
    const struct listed *found = listing_find(files, parent);
    free(parent);
    return found;
}

static void check_layer(struct versions versions, const listing *old, const listing *new)
{
    place_list layer = {0};
    assert_ok(layer_select(&versions, &layer));
    for (const struct listed *file = new->items + 1; file < new->items + new->count; file++) {
        const struct place *place = in_layer(&layer, file->dir, file->path);
        const struct listed *below = listing_find(old, file->path);
        const struct listed *dir = parent_in(new, file->path);
        demand(place ? place->ino == file->stat.ino
                     : type_of(below) == type_of(file) && !listed_aspects(below, file),
               file->path);
        demand(!place || !dir->dir || in_layer(&layer, dir->dir, dir->path), file->path);
        for (size_t i = 0; !place && i < layer.count; i++)
            demand(layer.items[i].ino != file->stat.ino, file->path);
    }
    for (const struct listed *file = old->items + 1; file < old->items + old->count; file++) {
        const struct listed *dir = parent_in(new, file->path);
        if (listing_find(new, file->path) || type_of(dir) != S_IFDIR)
            continue;
        const struct place *place = in_layer(&layer, dir->stat.ino, file->path);
        demand(place && !place->ino, file->path);
        demand(!dir->dir || in_layer(&layer, dir->dir, dir->path), file->path);
    }
    places_clear(&layer);
}

/* send and receive */

/* The present files, which must be those of the snapshot if it is there. */
static listing inspect(struct device *device, const char *name, bool *has_it)
{
    struct verdict verdict;
    struct buddyfs *fs;
    struct snapshot snapshot;
    demand(compare_sound(device, &verdict), verdict.why);
    assert_ok(volume_open(device, NULL, &fs, NULL));
    listing present = listing_read(fs);
    if ((*has_it = catalog_lookup(fs, name, &snapshot) == 0)) {
        struct buddyfs *version = open_version(fs, name);
        listing kept = listing_read(version);
        demand(listings_equal(&kept, &present), name);
        listing_clear(&kept);
        fs_close_root(version);
    }
    assert_ok(buddyfs_close(fs));
    return present;
}

struct transfer {
    struct pipe pipe;
    const char *name;
    const listing *before, *after;
    unsigned whole, undone; /* after power cuts */
};

static void receive_and_check(struct transfer *transfer, struct device *device)
{
    struct buddyfs_error error;
    bool has_it;
    demand(pipe_receive(&transfer->pipe, device, &error) == 0, error.message);
    listing files = inspect(device, transfer->name, &has_it);
    demand(has_it && listings_equal(&files, transfer->after), transfer->name);
    listing_clear(&files);
}

static bool check_remains(void *arg, struct device *image, size_t position)
{
    struct transfer *transfer = arg;
    bool has_it;
    listing files = inspect(image, transfer->name, &has_it);
    demand(listings_equal(&files, has_it ? transfer->after : transfer->before), "a power cut");
    listing_clear(&files);
    ++*(has_it ? &transfer->whole : &transfer->undone);
    if (!has_it && position % 4 == 0)
        receive_and_check(transfer, image);
    return true;
}

static void carry(struct transfer transfer, struct device *copy, bool with_cuts)
{
    bool has_it;
    listing before = inspect(copy, transfer.name, &has_it);
    transfer.before = &before;
    if (with_cuts) {
        struct device *recorder = powercut_record(copy);
        receive_and_check(&transfer, recorder);
        powercut_explore(recorder, (struct powercut_plan){seed, 2}, check_remains, &transfer);
        assert_true(transfer.whole && transfer.undone);
        device_close(recorder);
    }
    receive_and_check(&transfer, copy);
    listing_clear(&before);
    free(transfer.pipe.bytes.items);
}

/* Histories */

/* Of another kind than the sender's, and so small that it has to grow. */
static struct device *make_copy(void)
{
    struct setup setup = setup_choose(seed / 2, 4 * KIB);
    setup.tuning.view = seed % 3 == 1;
    if (setup.tuning.size_limit)
        setup.tuning.size_limit = GIB;
    struct device *device = layer_open_blank(setup.format.size);
    setup_format_device(&setup, device);
    return device;
}

static void check_step(struct buddyfs *fs, const char *from, const char *to, struct device *copy)
{
    struct versions versions = {open_version(fs, from), open_version(fs, to)};
    listing new = listing_read(versions.new);
    if (from) {
        listing old = listing_read(versions.old);
        check_diff(diff_roots, versions, &old, &new);
        check_diff(diff_trees, versions, &old, &new);
        check_layer(versions, &old, &new);
        listing_clear(&old);
    }
    if (copy)
        carry((struct transfer){pipe_send(fs, from, to), to, .after = &new}, copy,
              seed % 8 == 1 && to[4] <= '1');
    listing_clear(&new);
    fs_close_root(versions.old);
    fs_close_root(versions.new);
}

static void run_history(void)
{
    static const char *const names[VERSIONS] = {"sent0", "sent1", "sent2",
                                                "sent3", "sent4", "sent5"};
    struct setup setup = setup_choose(seed, seed % 4 ? 32 * KIB : 512 * KIB);
    setup.format.size = 256 * MIB;
    setup.tuning.group_blocks = 0;
    setup.resizing = false;
    struct device *device = layer_open_blank(setup.format.size), *copy = make_copy();
    struct workload work;
    setup_format_device(&setup, device);
    workload_prepare(device);
    workload_init(&work, &setup, device);
    workload_open(&work);
    for (unsigned i = 0; i < VERSIONS; i++) {
        for (uint64_t steps = 300 >> (i ? random_below(&work.random, 7) : 0); steps > 0; steps--)
            workload_step(&work);
        assert_ok(snapshot_make(work.fs, names[i], NULL, NULL));
        check_step(work.fs, i ? names[i - 1] : NULL, names[i], copy);
    }
    check_step(work.fs, names[0], names[VERSIONS - 1], NULL);

    /* Backwards, deleted files return under their old numbers. */
    device_close(copy);
    copy = make_copy();
    check_step(work.fs, NULL, names[VERSIONS - 1], copy);
    check_step(work.fs, names[VERSIONS - 1], names[2], copy);
    workload_free(&work);
    device_close(device);
    device_close(copy);
}

static void histories_agree_with_brute_force(void **state)
{
    struct seeds seeds = setup_seeds(8, 3000);
    (void)state;
    for (seed = seeds.first; seed < seeds.end; seed++)
        run_history();
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(histories_agree_with_brute_force)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
