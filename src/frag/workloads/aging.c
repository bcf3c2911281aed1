#include "frag/workloads/aging.h"

#include <errno.h>
#include <inttypes.h>

bool aging_goes_on(const struct aging *aging)
{
    return !aging->error && aging->written < aging->total;
}

uint64_t aging_scaled(const struct aging *aging, uint64_t size)
{
    return max64(1, size * min64(aging->workload->capacity, GIB) / GIB);
}

uint64_t aging_between(struct aging *aging, uint64_t low, uint64_t high)
{
    return random_between(&aging->random, aging_scaled(aging, low), aging_scaled(aging, high));
}

unsigned aging_any_folder(struct aging *aging)
{
    return (unsigned)random_below(&aging->random, FOLDERS);
}

struct path aging_path(struct file file, const char *suffix)
{
    struct path path;
    snprintf(path.text, sizeof path.text, "d%02u/f%" PRIu64 "%s", file.folder, file.serial, suffix);
    return path;
}

static void delete_random_file(struct aging *aging)
{
    struct file *slot = &aging->finished.items[random_below(&aging->random, aging->finished.count)];
    struct path path = aging_path(*slot, "");
    aging->live -= align_up(slot->size, PAGE);
    *slot = aging->finished.items[--aging->finished.count];
    aging->error = aging->apply(aging->arg, &(struct op){OP_DELETE, path.text});
}

void aging_perform(struct aging *aging, struct op op)
{
    while (!aging->error) {
        aging->error = aging->apply(aging->arg, &op);
        if (aging->error != -ENOSPC || aging->finished.count == 0)
            break;
        delete_random_file(aging);
    }
    aging->written += op_bytes(&op);
    /* Stands in for the periodic write-back of a workload that runs for days. */
    if (!aging->error && aging->written - aging->synced >= aging_scaled(aging, 32 * MIB)) {
        aging->synced = aging->written;
        aging->error = aging->apply(aging->arg, &(struct op){OP_SYNC});
    }
}

void aging_perform_on(struct aging *aging, enum op_kind kind, struct file file, uint64_t size)
{
    struct path path = aging_path(file, "");
    aging_perform(aging, (struct op){kind, path.text, .size = size});
}

uint64_t aging_live_limit(const struct aging *aging)
{
    return (uint64_t)((double)aging->workload->capacity * aging->workload->fill);
}

void aging_grow_file(struct aging *aging, struct file *file, uint64_t more)
{
    uint64_t room = align_up(file->size + more, PAGE) - align_up(file->size, PAGE);
    while (!aging->error && aging->live + room > aging_live_limit(aging) && aging->finished.count)
        delete_random_file(aging);
    aging->live += room;
    file->size += more;
}

struct file aging_plan_file(struct aging *aging, unsigned folder, uint64_t size)
{
    struct file file = {folder, ++aging->serial};
    aging_grow_file(aging, &file, size);
    return file;
}

void aging_finish_file(struct aging *aging, struct file file)
{
    if (ARRAY_ADD(&aging->finished, file) < 0)
        aging->error = -ENOMEM;
}
