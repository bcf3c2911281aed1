#include "history.h"

#include "fixture.h"
#include "format/snapshot.h"
#include "fs/core/fs.h"
#include "heap.h"
#include "noise.h"
#include "powercut.h"

#include <errno.h>
#include <inttypes.h>

#define SCRATCH_BYTES (96 * KIB)
#define TAIL_BYTES (8 * KIB)

static uint64_t generation_on(struct device *device, const struct workload *work)
{
    struct super super;
    struct super_copies copies;
    struct journal *journal = NULL;
    struct verdict verdict = {"the superblock cannot be read"};
    int rc = super_read(device, &super, &copies, NULL);
    if (rc == 0 && (rc = journal_recover(device, &super, &journal)) == 0 && journal)
        rc = super_read(journal_device(journal), &super, &copies, NULL);
    journal_destroy(journal);
    workload_require(work, rc == 0, &verdict);
    return super.generation;
}

void history_add(struct history *history, const struct workload *work, struct device *recorder)
{
    if (history->count == history->capacity) {
        history->capacity = 2 * history->capacity + 64;
        history->models = heap_resize(history->models, history->capacity, sizeof(struct model));
        history->moments = heap_resize(history->moments, history->capacity, sizeof(struct moment));
    }
    model_copy(&history->models[history->count], work->base ? &work->base->files : work->model);
    size_t position = powercut_position(recorder);
    if (!history->count || position != history->read_at)
        history->generation = generation_on(recorder, work);
    history->read_at = position;
    history->moments[history->count] =
        (struct moment){position, history->generation,
                        work->acknowledged || !history->count ? position : NEVER, work->leapt};
    history->count++;
}

void history_acknowledge(struct history *history, size_t step, struct device *recorder)
{
    struct moment *moment = &history->moments[step];
    moment->acknowledged = min64(moment->acknowledged, powercut_position(recorder));
}

void history_drop_last(struct history *history)
{
    model_free(&history->models[--history->count]);
}

void history_free(struct history *history)
{
    while (history->count)
        history_drop_last(history);
    free(history->models);
    free(history->moments);
}

struct trial {
    struct inquiry *inquiry;
    size_t acknowledged, running; /* steps */
    uint64_t generation; /* that the first cut left; later ones are the next writer's own */
    bool second_cut;
};

/* The commit was made during some step. It holds all of that step, or a part, or none. */
static bool files_match(const struct trial *trial, struct buddyfs *fs)
{
    const struct history *history = trial->inquiry->history;
    struct verdict *verdict = &trial->inquiry->verdict;
    size_t step = trial->acknowledged;
    while (step < trial->running && history->moments[step].generation < trial->generation)
        step++;
    struct expectation all = {&history->models[step], trial->running - step + 1};
    if (compare_volume(fs, &all, verdict))
        return true;
    struct verdict after = *verdict, before = {"it was acknowledged"};
    if (step > trial->acknowledged &&
        compare_volume(fs, &(struct expectation){all.versions - 1, all.count + 1, true}, &before))
        return true;
    if (history->moments[trial->running].leapt &&
        compare_volume(fs, &(struct expectation){&history->models[trial->running], 1}, verdict))
        return true;
    return verdict_reject(verdict, "neither as after step %zu (%.150s) nor as before (%.150s)",
                          step, after.why, before.why);
}

/* A step that changes the snapshots is durable when it ends. */
static bool snapshots_match(const struct trial *trial, struct buddyfs *fs)
{
    const struct model *running = &trial->inquiry->history->models[trial->running];
    struct verdict *verdict = &trial->inquiry->verdict;
    return !trial->inquiry->setup->snapshots || compare_snapshots(fs, running, verdict) ||
           (trial->running > trial->acknowledged && compare_snapshots(fs, running - 1, verdict));
}

static bool open_image(struct trial *trial, struct device *image, bool writable,
                       struct buddyfs **fs)
{
    struct buddyfs_options options = trial->inquiry->setup->options;
    struct buddyfs_error error;
    options.writable = writable;
    return volume_open(image, &options, fs, &error) == 0 ||
           verdict_reject(&trial->inquiry->verdict, "cannot open it for a %s: %s",
                          writable ? "writer" : "reader", error.message);
}

/* Setting a feature flag repeats the last commit under a new number, but with the same root. */
static uint64_t generation_of_tree(struct buddyfs *fs)
{
    struct disk_header root;
    assert_ok(device_read(fs->volume->device,
                          geometry_bytes(fs_geometry(fs), fs->super.root.address), &root,
                          sizeof root));
    return get64(root.generation);
}

static bool suits_reader(struct trial *trial, struct device *image)
{
    struct buddyfs *fs;
    size_t position = powercut_position(image);
    if (!open_image(trial, image, false, &fs))
        return false;
    trial->generation = min64(trial->generation, generation_of_tree(fs));
    bool passed = files_match(trial, fs);
    volume_abandon(fs);
    return passed && (powercut_position(image) == position ||
                      verdict_reject(&trial->inquiry->verdict, "a reader has written"));
}

/* Takes blocks that are free now, and so may overwrite what an older commit refers to. */
static bool write_scratch(struct buddyfs *fs, struct verdict *verdict)
{
    uint8_t *bytes = memset(heap_resize(NULL, SCRATCH_BYTES, 1), 0xdd, SCRATCH_BYTES);
    ssize_t written = buddyfs_write(fs, MODEL_SCRATCH, 0, bytes, SCRATCH_BYTES);
    int rc = written < 0 && written != -ENOSPC ? (int)written : buddyfs_commit(fs);
    free(bytes);
    return rc == 0 || verdict_reject(verdict, "the next write gave %d", rc);
}

/* What was appended but not committed must not come back when the file grows. */
static bool grows_with_zeros(struct buddyfs *fs, uint64_t ino, struct verdict *verdict)
{
    static const uint8_t zeros[TAIL_BYTES];
    uint8_t tail[TAIL_BYTES];
    struct buddyfs_stat stat;
    if (buddyfs_stat(fs, ino, &stat) < 0 || !S_ISREG(stat.mode))
        return true;
    uint64_t end = stat.size;
    stat.size += sizeof tail;
    int rc = buddyfs_set(fs, ino, BUDDYFS_SET_SIZE, &stat);
    if (rc == -ENOSPC && snapshots_kept(&fs->super))
        return true;
    if (rc == 0 && buddyfs_read(fs, ino, end, tail, sizeof tail) == sizeof tail &&
        memcmp(tail, zeros, sizeof tail) == 0)
        return true;
    return verdict_reject(verdict, "inode %" PRIu64 ": no zeros past its end, %" PRIu64, ino, end);
}

static bool try_image(struct trial *trial, struct device *image);

static bool judge_second_cut(void *arg, struct device *image, size_t position)
{
    struct trial trial = *(struct trial *)arg;
    (void)position;
    trial.second_cut = true;
    return try_image(&trial, image);
}

static bool survives_second_cut(struct trial *trial, struct device *image)
{
    struct inquiry *inquiry = trial->inquiry;
    bool enough = inquiry->cut_again_until && inquiry->states >= inquiry->cut_again_until;
    if (!trial->second_cut && !enough && inquiry->cut_again_every &&
        random_below(&(struct random){inquiry->states}, inquiry->cut_again_every) == 0)
        powercut_explore(image, (struct powercut_plan){inquiry->states, 2}, judge_second_cut,
                         trial);
    return !inquiry->failed;
}

static bool suits_writer(struct trial *trial, struct device *image)
{
    struct verdict *verdict = &trial->inquiry->verdict;
    struct buddyfs *fs;
    if (!open_image(trial, image, true, &fs))
        return false;
    bool passed = files_match(trial, fs) && write_scratch(fs, verdict) &&
                  snapshots_match(trial, fs) && survives_second_cut(trial, image);
    uint64_t end = trial->inquiry->history->models[trial->running].next_ino;
    for (uint64_t ino = MODEL_TOP; passed && ino < end; ino++)
        passed = grows_with_zeros(fs, ino, verdict);
    int rc = buddyfs_close(fs);
    return passed && (rc == 0 || verdict_reject(verdict, "closing gave %d", rc));
}

static bool try_image(struct trial *trial, struct device *image)
{
    struct inquiry *inquiry = trial->inquiry;
    inquiry->states++;
    if (!(inquiry->noisy ? noise_is_sound : compare_sound)(image, &inquiry->verdict) ||
        !suits_reader(trial, image) || !suits_writer(trial, image) ||
        !compare_sound(image, &inquiry->verdict))
        inquiry->failed = true;
    return !inquiry->failed;
}

static bool try_with_noise(struct trial *trial, struct device *image)
{
    struct inquiry *inquiry = trial->inquiry;
    struct device *spoiled = noise_spoil_all_but_data(
        image, inquiry->setup->options, &(struct random){inquiry->states}, &inquiry->verdict);
    inquiry->failed |= !spoiled;
    if (!spoiled)
        return false;
    struct device *recorder = powercut_record(spoiled);
    bool passed = try_image(trial, recorder);
    device_close(recorder);
    device_close(spoiled);
    return passed;
}

bool history_judge(void *arg, struct device *image, size_t position)
{
    struct trial trial = {arg, .generation = UINT64_MAX};
    const struct history *history = trial.inquiry->history;
    for (size_t step = 0; step < history->count; step++) {
        const struct moment *moment = &history->moments[step];
        if (moment->acknowledged <= position)
            trial.acknowledged = trial.running = step;
        else if (step && moment[-1].position < position)
            trial.running = step;
    }
    if ((trial.inquiry->noisy ? try_with_noise : try_image)(&trial, image))
        return true;
    struct verdict cause = trial.inquiry->verdict;
    return verdict_reject(&trial.inquiry->verdict, "cut at event %zu, in step %zu: %.340s",
                          position, trial.running, cause.why);
}
