#include "frag/workloads/scattered.h"

#include <errno.h>

enum {
    CLONE_ROUNDS = 3,
    CLONE_CHANGED_ONE_IN = 20, /* pages */
    TORRENTS = 4,
    CONNECTIONS = 8,
    DISKS = 2,
    DATABASES = 12,
    CHECKPOINT_PAGES = 32, /* old ones that a checkpoint changes */
};

/* Pieces shrink with the capacity, but stay whole pages. */
static uint64_t scaled_pages(const struct aging *aging, uint64_t size)
{
    return align_up(aging_scaled(aging, size), PAGE);
}

static struct file start_file(struct aging *aging, uint64_t size)
{
    struct file file = aging_plan_file(aging, aging_any_folder(aging), size);
    aging_perform_on(aging, OP_CREATE, file, 0);
    return file;
}

/* A file that has its full size at once, as one hole. */
static struct file start_sized_file(struct aging *aging, uint64_t size)
{
    struct file file = start_file(aging, size);
    aging_perform_on(aging, OP_TRUNCATE, file, size);
    return file;
}

static void write_at(struct aging *aging, struct file file, uint64_t offset, uint64_t size)
{
    struct path path = aging_path(file, "");
    aging_perform(aging, (struct op){OP_WRITE, path.text, .offset = offset, .size = size});
}

/* The size of a download: a whole number of `unit`. */
static uint64_t download_size(struct aging *aging, uint64_t unit)
{
    return divide_up(aging_between(aging, 30 * MIB, 80 * MIB), unit) * unit;
}

struct piece {
    unsigned file;
    uint64_t offset;
};

void workload_torrent(struct aging *aging)
{
    uint64_t size = scaled_pages(aging, 256 * KIB);
    ARRAY(struct piece) missing = {0};
    while (aging_goes_on(aging)) {
        struct file files[TORRENTS];
        for (unsigned i = 0; i < TORRENTS; i++) {
            files[i] = start_sized_file(aging, download_size(aging, size));
            for (uint64_t at = 0; !aging->error && at < files[i].size; at += size)
                aging->error = ARRAY_ADD(&missing, (struct piece){i, at});
        }
        while (missing.count) {
            struct piece *piece = &missing.items[random_below(&aging->random, missing.count)];
            write_at(aging, files[piece->file], piece->offset, size);
            *piece = missing.items[--missing.count];
        }
        for (unsigned i = 0; i < TORRENTS; i++)
            aging_finish_file(aging, files[i]);
    }
    free(missing.items);
}

void workload_segments(struct aging *aging)
{
    uint64_t step = scaled_pages(aging, 64 * KIB);
    while (aging_goes_on(aging)) {
        struct file file = start_sized_file(aging, download_size(aging, CONNECTIONS * step));
        uint64_t segment = file.size / CONNECTIONS;
        for (uint64_t at = 0; at < segment; at += step)
            for (unsigned i = 0; i < CONNECTIONS; i++)
                write_at(aging, file, i * segment + at, step);
        aging_finish_file(aging, file);
    }
}

/* Two files at a time, whose sizes are not set first. */
void workload_backwards(struct aging *aging)
{
    uint64_t step = scaled_pages(aging, 64 * KIB), left[2] = {0};
    struct file files[2];
    for (unsigned i = 0; !aging->error && (left[0] || left[1] || aging_goes_on(aging)); i ^= 1) {
        if (!left[i] && !aging_goes_on(aging))
            continue;
        if (!left[i]) {
            left[i] = download_size(aging, step);
            files[i] = start_file(aging, left[i]);
        }
        left[i] -= step;
        write_at(aging, files[i], left[i], step);
        if (!left[i])
            aging_finish_file(aging, files[i]);
    }
}

/* Writing 1.1 times a disk's size at random covers about two thirds of it. */
void workload_vm_disk(struct aging *aging)
{
    uint64_t size =
        align_up(min64(aging_scaled(aging, 400 * MIB), aging_live_limit(aging) / DISKS), PAGE);
    while (aging_goes_on(aging)) {
        struct file disks[DISKS];
        for (unsigned i = 0; i < DISKS; i++)
            disks[i] = start_sized_file(aging, size);
        uint64_t end = aging->written + DISKS * size * 11 / 10;
        while (!aging->error && aging->written < end) {
            struct file disk = disks[random_below(&aging->random, DISKS)];
            uint64_t offset = random_below(&aging->random, size / PAGE) * PAGE;
            uint64_t length =
                scaled_pages(aging, (uint64_t)PAGE << random_below(&aging->random, 8));
            write_at(aging, disk, offset, min64(length, size - offset));
        }
        for (unsigned i = 0; i < DISKS; i++)
            aging_finish_file(aging, disks[i]);
    }
}

/* Transactions go to a log, which is copied into the database when it is full, and used again. */
struct database {
    struct file pages, log;
    uint64_t size, logged;
};

static void checkpoint(struct aging *aging, struct database *base)
{
    for (unsigned i = 0; base->size && i < aging_scaled(aging, CHECKPOINT_PAGES); i++)
        write_at(aging, base->pages, random_below(&aging->random, base->size / PAGE) * PAGE, PAGE);
    uint64_t added = min64(align_up(base->logged / 3, PAGE), base->pages.size - base->size);
    write_at(aging, base->pages, base->size, added);
    aging_perform_on(aging, OP_FSYNC, base->pages, 0);
    base->size += added;
    base->logged = 0;
}

void workload_databases(struct aging *aging)
{
    struct database bases[DATABASES] = {0};
    for (unsigned i = 0; aging_goes_on(aging); i = (i + 1) % DATABASES) {
        struct database *base = &bases[i];
        if (base->size == base->pages.size) {
            if (!base->size)
                base->log = start_file(aging, scaled_pages(aging, 4 * MIB));
            *base = (struct database){.log = base->log};
            base->pages =
                start_file(aging, align_up(aging_between(aging, 20 * MIB, 40 * MIB), PAGE));
        }
        uint64_t size =
            min64(aging_between(aging, 100 * KIB, 500 * KIB), base->log.size - base->logged);
        write_at(aging, base->log, base->logged, size);
        aging_perform_on(aging, OP_FSYNC, base->log, 0);
        base->logged += size;
        if (base->logged == base->log.size)
            checkpoint(aging, base);
        if (base->size == base->pages.size)
            aging_finish_file(aging, base->pages);
    }
}

/*
 * A file gets a backup, is changed in places, and so on. Each copy counts as if it shared nothing.
 */
void workload_clones(struct aging *aging)
{
    while (aging_goes_on(aging)) {
        uint64_t size =
            min64(aging_between(aging, 10 * MIB, 60 * MIB), aging_live_limit(aging) / 4);
        struct file original = start_file(aging, align_up(size, PAGE));
        write_at(aging, original, 0, original.size);
        for (unsigned round = 0; round < CLONE_ROUNDS && aging_goes_on(aging); round++) {
            struct file copy = aging_plan_file(aging, original.folder, original.size);
            struct path from = aging_path(original, ""), to = aging_path(copy, "");
            aging_perform(aging, (struct op){OP_COPY, from.text, to.text, .size = copy.size});
            aging_finish_file(aging, copy);
            uint64_t pages = original.size / PAGE;
            for (uint64_t i = 0; i < pages / CLONE_CHANGED_ONE_IN; i++)
                write_at(aging, original, random_below(&aging->random, pages) * PAGE, PAGE);
            aging_perform_on(aging, OP_FSYNC, original, 0);
        }
        aging_finish_file(aging, original);
    }
}
