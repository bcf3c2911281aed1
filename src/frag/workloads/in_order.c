#include "frag/workloads/in_order.h"

#include <errno.h>

enum {
    WRITERS_MOST = 32,
    INDEX_RECORD = 128,
    MANY_LOGS = 2000,
    LOG_ROUNDS = 24,
};

static uint64_t lognormal(struct aging *aging, uint64_t median, double sigma)
{
    uint64_t size = 1 + (uint64_t)random_lognormal(&aging->random, (double)median, sigma);
    return min64(size, aging_scaled(aging, 32 * MIB));
}

static void write_whole_file(struct aging *aging, unsigned folder, uint64_t size)
{
    struct file file = aging_plan_file(aging, folder, size);
    aging_perform_on(aging, OP_CREATE, file, size);
    aging_finish_file(aging, file);
}

/* Writes under another name first, as careful programs do. */
static void write_and_rename(struct aging *aging, struct file file, bool sync)
{
    struct path temp = aging_path(file, ".tmp"), final = aging_path(file, "");
    aging_perform(aging, (struct op){OP_CREATE, temp.text, .size = file.size});
    if (sync)
        aging_perform(aging, (struct op){OP_FSYNC, temp.text});
    aging_perform(aging, (struct op){OP_RENAME, temp.text, final.text});
}

void workload_churn(struct aging *aging)
{
    while (aging_goes_on(aging)) {
        uint64_t size = lognormal(aging, 16 * KIB, 2);
        write_whole_file(aging, aging_any_folder(aging), size);
    }
}

void workload_sizes(struct aging *aging)
{
    const struct scan *sizes = aging->workload->sizes;
    while (aging_goes_on(aging)) {
        uint64_t size = sizes->files.items[random_below(&aging->random, sizes->files.count)].size;
        write_whole_file(aging, aging_any_folder(aging),
                         min64(size, aging->workload->capacity / 16));
    }
}

struct growth {
    unsigned writers;
    uint64_t least_size, most_size, least_step, most_step, sync_every;
};

static struct file plan_growing_file(struct aging *aging, const struct growth *growth)
{
    uint64_t size = aging_between(aging, growth->least_size, growth->most_size);
    return aging_plan_file(aging, aging_any_folder(aging), size);
}

static void grow_in_turn(struct aging *aging, const struct growth *growth)
{
    struct file files[WRITERS_MOST] = {0};
    uint64_t have[WRITERS_MOST] = {0}, sync_every = aging_scaled(aging, growth->sync_every);
    for (unsigned i = 0; aging_goes_on(aging); i = (i + 1) % growth->writers) {
        if (have[i] == 0)
            files[i] = plan_growing_file(aging, growth);
        uint64_t step = aging_between(aging, growth->least_step, growth->most_step);
        step = min64(step, files[i].size - have[i]);
        aging_perform_on(aging, OP_APPEND, files[i], step);
        if ((have[i] + step) / sync_every > have[i] / sync_every)
            aging_perform_on(aging, OP_FSYNC, files[i], 0);
        have[i] += step;
        if (have[i] == files[i].size) {
            aging_finish_file(aging, files[i]);
            have[i] = 0;
        }
    }
}

void workload_logs(struct aging *aging)
{
    grow_in_turn(aging, &(struct growth){32, 256 * KIB, 8 * MIB, KIB, 64 * KIB, 256 * KIB});
}

void workload_streams(struct aging *aging)
{
    grow_in_turn(aging, &(struct growth){8, 4 * MIB, 40 * MIB, 256 * KIB, 256 * KIB, 2 * MIB});
}

/* Generations of logs, each of which gets a little in every round. Only their number is scaled. */
void workload_many_logs(struct aging *aging)
{
    size_t count = aging_scaled(aging, MANY_LOGS);
    struct file *files = calloc(count, sizeof *files);
    if (!files)
        aging->error = -ENOMEM;
    while (files && aging_goes_on(aging)) {
        for (size_t i = 0; i < count; i++)
            files[i] = aging_plan_file(aging, aging_any_folder(aging), 0);
        for (unsigned round = 0; round < LOG_ROUNDS && aging_goes_on(aging); round++) {
            for (size_t i = 0; i < count; i++) {
                uint64_t step = random_between(&aging->random, KIB, 28 * KIB);
                aging_grow_file(aging, &files[i], step);
                aging_perform_on(aging, OP_APPEND, files[i], step);
            }
            aging_perform(aging, (struct op){OP_SYNC});
        }
        for (size_t i = 0; i < count; i++)
            aging_finish_file(aging, files[i]);
    }
    free(files);
}

/* A folder is a mailbox. Its index grows with each message, and is compacted when it is large. */
void workload_mail(struct aging *aging)
{
    struct file indexes[FOLDERS];
    uint64_t index_most = max64(aging_scaled(aging, 256 * KIB), PAGE);
    for (unsigned i = 0; i < FOLDERS; i++) {
        indexes[i] = aging_plan_file(aging, i, index_most);
        indexes[i].size = 0;
    }
    while (aging_goes_on(aging)) {
        bool attachment = random_below(&aging->random, 10) == 0;
        uint64_t size = lognormal(aging, attachment ? 300 * KIB : 8 * KIB, attachment ? 1.3 : 1);
        struct file message = aging_plan_file(aging, aging_any_folder(aging), size);
        write_and_rename(aging, message, true);
        aging_finish_file(aging, message);

        struct file *index = &indexes[message.folder];
        aging_perform_on(aging, OP_APPEND, *index, INDEX_RECORD);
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
        *library = aging_plan_file(aging, folder, 0);
        while (!aging->error && aging->live < aging_live_limit(aging) / FOLDERS * (folder + 1)) {
            struct unit *unit = ARRAY_EXTEND(&build->units, 1);
            if (!unit) {
                aging->error = -ENOMEM;
                return;
            }
            uint64_t size = min64(lognormal(aging, 8 * KIB, 1.2), aging_scaled(aging, MIB));
            unit->source = aging_plan_file(aging, folder, size);
            unit->object =
                aging_plan_file(aging, folder, size * random_between(&aging->random, 2, 8));
            library->size += unit->object.size / 2;
            aging->live += unit->object.size / 2;
            aging_perform_on(aging, OP_CREATE, unit->source, size);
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
    size_t end = min64(build->folder_end[folder], build->units.count);
    for (size_t i = folder ? build->folder_end[folder - 1] : 0; i < end; i++) {
        const struct unit *unit = &build->units.items[i];
        if (edits && random_below(&aging->random, 10) != 0)
            continue;
        if (edits)
            write_and_rename(aging, varied(aging, unit->source), false);
        aging_perform_on(aging, OP_CREATE, unit->object, varied(aging, unit->object).size);
    }
    write_and_rename(aging, varied(aging, build->libraries[folder]), false);
}

void workload_build(struct aging *aging)
{
    struct build build = {0};
    unpack_sources(aging, &build);
    for (unsigned folder = 0; folder < FOLDERS && aging_goes_on(aging); folder++)
        build_folder(aging, &build, folder, false);
    while (aging_goes_on(aging)) {
        unsigned folder = aging_any_folder(aging);
        build_folder(aging, &build, folder, random_below(&aging->random, 4) != 0);
    }
    free(build.units.items);
}
