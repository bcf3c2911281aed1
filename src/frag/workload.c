/* The workloads, and the deletions that keep each under its fill level. */
#include "frag/workload.h"

#include "base/arith.h"
#include "base/random.h"

#include <errno.h>
#include <inttypes.h>

enum {
    FOLDERS = 32,
    PAGE = 4096,
    WRITERS_MOST = 32,
    INDEX_RECORD = 128,
};

const char *const workload_names[] = {"churn", "logs", "streams", "mail", "build", "sizes", NULL};

struct file {
    unsigned folder;
    uint64_t serial;
    uint64_t size; /* that it will reach */
};

struct path {
    char text[48];
};

/* After the first error nothing more is done, so that the workloads need not check each step. */
struct aging {
    const struct workload *workload;
    int (*apply)(void *arg, const struct op *op);
    void *arg;
    int error;
    struct random random;
    ARRAY(struct file) finished; /* what may be deleted to make room */
    uint64_t live, written, synced, serial;
};

uint64_t workload_bytes(const struct workload *workload)
{
    return (uint64_t)((double)workload->capacity * workload->turns);
}

static bool goes_on(const struct aging *aging)
{
    return !aging->error && aging->written < workload_bytes(aging->workload);
}

/* A size that is meant for 1 GiB, on this workload's capacity. */
static uint64_t scaled(const struct aging *aging, uint64_t size)
{
    return max64(1, size * min64(aging->workload->capacity, GIB) / GIB);
}

static uint64_t between(struct aging *aging, uint64_t low, uint64_t high)
{
    return random_between(&aging->random, scaled(aging, low), scaled(aging, high));
}

static uint64_t lognormal(struct aging *aging, uint64_t median, double sigma)
{
    uint64_t size = 1 + (uint64_t)random_lognormal(&aging->random, (double)median, sigma);
    return min64(size, scaled(aging, 32 * MIB));
}

static unsigned any_folder(struct aging *aging)
{
    return (unsigned)random_below(&aging->random, FOLDERS);
}

static struct path path_of(struct file file, const char *suffix)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "d%02u/f%" PRIu64 "%s", file.folder, file.serial, suffix);
    return path;
}

static void delete_random_file(struct aging *aging)
{
    struct file *slot = &aging->finished.items[random_below(&aging->random, aging->finished.count)];
    struct path path = path_of(*slot, "");
    aging->live -= align_up(slot->size, PAGE);
    *slot = aging->finished.items[--aging->finished.count];
    aging->error = aging->apply(aging->arg, &(struct op){OP_DELETE, path.text});
}

static void perform(struct aging *aging, struct op op)
{
    while (!aging->error) {
        aging->error = aging->apply(aging->arg, &op);
        if (aging->error != -ENOSPC || aging->finished.count == 0)
            break;
        delete_random_file(aging);
    }
    aging->written += op_bytes(&op);
    /* Stands in for the periodic write-back of a workload that runs for days. */
    if (!aging->error && aging->written - aging->synced >= scaled(aging, 32 * MIB)) {
        aging->synced = aging->written;
        aging->error = aging->apply(aging->arg, &(struct op){OP_SYNC});
    }
}

static void perform_on(struct aging *aging, enum op_kind kind, struct file file, uint64_t size)
{
    struct path path = path_of(file, "");
    perform(aging, (struct op){kind, path.text, .size = size});
}

static uint64_t live_limit(const struct aging *aging)
{
    return (uint64_t)((double)aging->workload->capacity * aging->workload->fill);
}

/* Makes room for a file that will reach `size`, and names it. */
static struct file plan_file(struct aging *aging, unsigned folder, uint64_t size)
{
    uint64_t room = align_up(size, PAGE);
    while (!aging->error && aging->live + room > live_limit(aging) && aging->finished.count)
        delete_random_file(aging);
    aging->live += room;
    return (struct file){folder, ++aging->serial, size};
}

static void finish_file(struct aging *aging, struct file file)
{
    if (ARRAY_ADD(&aging->finished, file) < 0)
        aging->error = -ENOMEM;
}

static void write_whole_file(struct aging *aging, unsigned folder, uint64_t size)
{
    struct file file = plan_file(aging, folder, size);
    perform_on(aging, OP_CREATE, file, size);
    finish_file(aging, file);
}

/* Writes under another name first, as careful programs do. */
static void write_and_rename(struct aging *aging, struct file file, bool sync)
{
    struct path temp = path_of(file, ".tmp"), final = path_of(file, "");
    perform(aging, (struct op){OP_CREATE, temp.text, .size = file.size});
    if (sync)
        perform(aging, (struct op){OP_FSYNC, temp.text});
    perform(aging, (struct op){OP_RENAME, temp.text, final.text});
}

static void run_churn(struct aging *aging)
{
    while (goes_on(aging)) {
        uint64_t size = lognormal(aging, 16 * KIB, 2);
        write_whole_file(aging, any_folder(aging), size);
    }
}

static void run_sizes(struct aging *aging)
{
    const struct scan *sizes = aging->workload->sizes;
    while (goes_on(aging)) {
        uint64_t size = sizes->files.items[random_below(&aging->random, sizes->files.count)].size;
        write_whole_file(aging, any_folder(aging), min64(size, aging->workload->capacity / 16));
    }
}

struct growth {
    unsigned writers;
    uint64_t least_size, most_size, least_step, most_step, sync_every;
};

static struct file plan_growing_file(struct aging *aging, const struct growth *growth)
{
    uint64_t size = between(aging, growth->least_size, growth->most_size);
    return plan_file(aging, any_folder(aging), size);
}

static void grow_in_turn(struct aging *aging, const struct growth *growth)
{
    struct file files[WRITERS_MOST] = {0};
    uint64_t have[WRITERS_MOST] = {0}, sync_every = scaled(aging, growth->sync_every);
    for (unsigned i = 0; goes_on(aging); i = (i + 1) % growth->writers) {
        if (have[i] == 0)
            files[i] = plan_growing_file(aging, growth);
        uint64_t step = between(aging, growth->least_step, growth->most_step);
        step = min64(step, files[i].size - have[i]);
        perform_on(aging, OP_APPEND, files[i], step);
        if ((have[i] + step) / sync_every > have[i] / sync_every)
            perform_on(aging, OP_FSYNC, files[i], 0);
        have[i] += step;
        if (have[i] == files[i].size) {
            finish_file(aging, files[i]);
            have[i] = 0;
        }
    }
}

static void run_logs(struct aging *aging)
{
    grow_in_turn(aging, &(struct growth){32, 256 * KIB, 8 * MIB, KIB, 64 * KIB, 256 * KIB});
}

static void run_streams(struct aging *aging)
{
    grow_in_turn(aging, &(struct growth){8, 4 * MIB, 40 * MIB, 256 * KIB, 256 * KIB, 2 * MIB});
}

/* A folder is a mailbox. Its index grows with each message, and is compacted when it is large. */
static void run_mail(struct aging *aging)
{
    struct file indexes[FOLDERS];
    uint64_t index_most = max64(scaled(aging, 256 * KIB), PAGE);
    for (unsigned i = 0; i < FOLDERS; i++) {
        indexes[i] = plan_file(aging, i, index_most);
        indexes[i].size = 0;
    }
    while (goes_on(aging)) {
        bool attachment = random_below(&aging->random, 10) == 0;
        uint64_t size = lognormal(aging, attachment ? 300 * KIB : 8 * KIB, attachment ? 1.3 : 1);
        struct file message = plan_file(aging, any_folder(aging), size);
        write_and_rename(aging, message, true);
        finish_file(aging, message);

        struct file *index = &indexes[message.folder];
        perform_on(aging, OP_APPEND, *index, INDEX_RECORD);
        index->size += INDEX_RECORD;
        if (index->size >= index_most) {
            index->size /= 2;
            write_and_rename(aging, *index, true);
        }
    }
}

/* A source file and what is compiled from it. */
struct unit {
    struct file source, object;
};

struct build {
    ARRAY(struct unit) units; /* a folder's follow each other */
    struct file libraries[FOLDERS];
    size_t folder_end[FOLDERS];
};

/* Unpacks the sources, as many as fill the volume once they are built. */
static void unpack_sources(struct aging *aging, struct build *build)
{
    for (unsigned folder = 0; folder < FOLDERS; folder++) {
        struct file *library = &build->libraries[folder];
        *library = plan_file(aging, folder, 0);
        while (!aging->error && aging->live < live_limit(aging) / FOLDERS * (folder + 1)) {
            struct unit *unit = ARRAY_EXTEND(&build->units, 1);
            if (!unit) {
                aging->error = -ENOMEM;
                return;
            }
            uint64_t size = min64(lognormal(aging, 8 * KIB, 1.2), scaled(aging, MIB));
            unit->source = plan_file(aging, folder, size);
            unit->object = plan_file(aging, folder, size * random_between(&aging->random, 2, 8));
            library->size += unit->object.size / 2;
            aging->live += unit->object.size / 2;
            perform_on(aging, OP_CREATE, unit->source, size);
        }
        build->folder_end[folder] = build->units.count;
    }
}

/* The file as an edit or a new build leaves it: a little larger or smaller than at first. */
static struct file varied(struct aging *aging, struct file file)
{
    file.size = 1 + file.size * random_between(&aging->random, 90, 110) / 100;
    return file;
}

/* Compiles a folder's sources, or with `edits` the tenth that it edits first, and links them. */
static void build_folder(struct aging *aging, const struct build *build, unsigned folder,
                         bool edits)
{
    for (size_t i = folder ? build->folder_end[folder - 1] : 0; i < build->folder_end[folder];
         i++) {
        const struct unit *unit = &build->units.items[i];
        if (edits && random_below(&aging->random, 10) != 0)
            continue;
        if (edits)
            write_and_rename(aging, varied(aging, unit->source), false);
        perform_on(aging, OP_CREATE, unit->object, varied(aging, unit->object).size);
    }
    write_and_rename(aging, varied(aging, build->libraries[folder]), false);
}

static void run_build(struct aging *aging)
{
    struct build build = {0};
    unpack_sources(aging, &build);
    for (unsigned folder = 0; folder < FOLDERS && goes_on(aging); folder++)
        build_folder(aging, &build, folder, false);
    while (goes_on(aging)) {
        unsigned folder = any_folder(aging);
        build_folder(aging, &build, folder, random_below(&aging->random, 4) != 0);
    }
    free(build.units.items);
}

int workload_run(const struct workload *workload, int (*apply)(void *arg, const struct op *op),
                 void *arg)
{
    static void (*const runs[])(struct aging *) = {run_churn, run_logs,  run_streams,
                                                   run_mail,  run_build, run_sizes};
    struct aging aging = {workload, apply, arg, .random = {workload->seed}};
    for (unsigned i = 0; i < FOLDERS; i++) {
        struct path path;
        snprintf(path.text, sizeof path.text, "d%02u", i);
        perform(&aging, (struct op){OP_MKDIR, path.text});
    }
    runs[workload->kind](&aging);
    free(aging.finished.items);
    return aging.error;
}
