/* The aging run: counts operations, and samples the figures as bytes are written. */
#include "frag/age.h"

#include "frag/memory_volume.h"

#include <errno.h>

enum {
    SAMPLES = 32
};

struct ager {
    const struct age_plan *plan;
    struct target *target;
    struct age_result *result;
    uint64_t total, interval, sampled;
    bool overflowing;
    bool keeps_timing; /* a recording has every commit, and a sample must not add one */
};

static int take_sample(struct ager *ager, bool is_last)
{
    struct age_result *result = ager->result;
    ager->sampled = result->written;
    scan_free(&result->scan);
    result->scan.is_brief = !is_last;
    int error = ager->target->scan(ager->target, &result->scan);
    if (!error)
        error = frag_stats_compute(&result->scan, &result->stats);
    result->measured = !error;
    if (error)
        return error == -EOPNOTSUPP ? 0 : error;

    result->film.written = result->written;
    bool is_filmed = ager->plan->wants_film && !is_last && result->written < ager->total;
    if (is_filmed && film_add(&result->film, &result->scan, result->written) < 0)
        return -ENOMEM;
    struct age_sample *sample = ARRAY_LAST(&result->curve);
    if (!sample || sample->written != result->written)
        sample = ARRAY_EXTEND(&result->curve, 1);
    if (!sample)
        return -ENOMEM;
    const struct frag_stats *now = &result->stats;
    *sample = (struct age_sample){
        .written = result->written,
        .files = now->files,
        .extents_per_file = now->extents_per_file,
        .contiguous_share = now->contiguous_share,
        .internal = now->internal,
        .external = now->external,
        .total = now->total,
        .reading = now->reading,
        .largest_free_bytes = frag_stats_largest_free_bytes(&result->scan, now),
    };
    return 0;
}

static bool commits(const struct op *op)
{
    return op->kind == OP_FSYNC || op->kind == OP_SYNC || op->kind == OP_REMOUNT;
}

/* Looking places unwritten data, so a sample waits for the next sync, unless none comes. */
static bool sample_is_due(const struct ager *ager, const struct op *op)
{
    uint64_t since = ager->result->written - ager->sampled;
    if (ager->keeps_timing)
        return since >= ager->interval && commits(op);
    return since >= ager->interval * (op->kind == OP_SYNC ? 1 : 2);
}

static void note_failure(struct age_result *result, const struct op *op)
{
    char line[32] = "";
    if (op->line)
        snprintf(line, sizeof line, "line %lu: ", op->line);
    snprintf(result->failed, sizeof result->failed, "%s%s%s%.120s", line, op_form(op->kind)->name,
             op->path ? " " : "", op->path ? op->path : "");
}

static int apply(void *arg, const struct op *op)
{
    struct ager *ager = arg;
    const struct age_plan *plan = ager->plan;
    struct age_result *result = ager->result;
    int error = ager->target->apply(ager->target, op);
    result->overflows += error == -ENOSPC && !ager->overflowing;
    if (op->kind != OP_DELETE)
        ager->overflowing = error == -ENOSPC;
    if (error) {
        note_failure(result, op);
        return error;
    }
    result->failed[0] = '\0';
    result->operations++;
    result->written += op_bytes(op);
    if (plan->record)
        op_print(plan->record, op);
    monitor_update(plan->monitor, "Aging", min64(result->written, ager->total), ager->total);
    return sample_is_due(ager, op) ? take_sample(ager, false) : 0;
}

static int run(const struct age_plan *plan, struct target *target, struct age_result *result)
{
    const struct trace *trace = plan->trace;
    uint64_t total = trace ? trace->bytes : workload_bytes(&plan->workload);
    struct ager ager = {plan, target, result, total, .interval = max64(total / SAMPLES, 1)};
    for (size_t i = 0; trace && i < trace->ops.count; i++)
        ager.keeps_timing |= trace->ops.items[i].kind == OP_REMOUNT;
    result->started = true;
    memcpy(result->folder, target->folder, sizeof result->folder);
    int error = trace ? 0 : workload_run(&plan->workload, apply, &ager);
    for (size_t i = 0; trace && !error && i < trace->ops.count; i++)
        error = apply(&ager, &trace->ops.items[i]);
    if (!error)
        error = target->apply(target, &(struct op){OP_SYNC});
    result->counted = !error && target->count;
    if (result->counted)
        result->counters = target->count(target);
    return error ? error : take_sample(&ager, true);
}

/* `error` is the result of opening the target. */
static int run_and_close(const struct age_plan *plan, int error, struct target *target,
                         struct age_result *result)
{
    if (error)
        return error;
    error = run(plan, target, result);
    target->close(target);
    return error;
}

int age_directory(const struct age_plan *plan, const char *path, struct age_result *result)
{
    struct target *target = NULL;
    enum content_kind content = plan->codec.method ? CONTENT_COMPRESSIBLE : CONTENT_NOISE;
    int error = target_open_directory(path, content, &target);
    return run_and_close(plan, error, target, result);
}

int age_volume(const struct age_plan *plan, struct target_volume *volume, struct age_result *result)
{
    struct target *target = NULL;
    enum content_kind content = plan->codec.method ? CONTENT_COMPRESSIBLE : CONTENT_ZEROS;
    int error = target_open_volume(volume, content, &target);
    return run_and_close(plan, error, target, result);
}

int age_in_memory(const struct age_plan *plan, const struct buddyfs_format *format,
                  struct age_result *result)
{
    struct memory_volume memory = {.dedup = plan->dedup};
    struct buddyfs_error why = {""};
    codec_to_options(plan->codec, &memory.options);
    int error = memory_volume_open(&memory, format, &why);
    if (error)
        snprintf(result->failed, sizeof result->failed, "%.199s", why.message);
    else
        error = age_volume(plan, &memory.volume, result);
    memory_volume_close(&memory);
    return error;
}

void age_result_free(struct age_result *result)
{
    scan_free(&result->scan);
    film_free(&result->film);
    free(result->curve.items);
    *result = (struct age_result){0};
}
