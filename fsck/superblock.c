#include "superblock.h"

#include "base/bytes.h"
#include "base/error.h"
#include "erofs/super.h"
#include "fetch.h"
#include "search.h"

#define SECTOR sizeof(struct disk_super)

static bool root_answers(struct device *device, const struct super *super)
{
    void *bytes = malloc(super->geometry.node_size);
    bool answers = bytes && node_fetch(device, super, super->root, super->root_level,
                                       node_view(&super->geometry, bytes));
    free(bytes);
    return answers;
}

struct mirror_search {
    struct device *device;
    struct super *super;
    bool found;
};

/* An earlier volume may have left a mirror too, so one whose root is there is preferred. */
static int consider_mirror(void *arg, uint64_t position, const void *sector)
{
    struct mirror_search *search = arg;
    struct super super;
    if (memcmp(sector, FORMAT_MAGIC, strlen(FORMAT_MAGIC)) != 0 ||
        super_read_at(search->device, position, &super, NULL) < 0)
        return 0;
    bool alive = root_answers(search->device, &super);
    if (alive || !search->found)
        *search->super = super;
    search->found = true;
    return alive;
}

static bool find_mirror(struct device *device, const struct fsck_options *options,
                        struct super *super)
{
    struct mirror_search mirror = {device, super};
    struct search search = {device, options,         "Looking for the superblock's mirror",
                            SECTOR, consider_mirror, &mirror};
    /* It is at the very end, unless the volume is shorter than its device. */
    uint64_t end = align_down(device->size, SECTOR);
    uint64_t tail = max64(SUPER_AREA, excess(end, (uint64_t)2 << BLOCK_SHIFT_MAX));
    if (search_device(&search, tail, end) == 0 && !mirror.found)
        (void)search_device(&search, SUPER_AREA, min64(tail, end));
    return mirror.found;
}

/* Zeros and our own remains can be overwritten without a thought; anything else may be in use. */
static enum fsck_problem judge_primary(struct device *device)
{
    char area[SUPER_AREA];
    struct erofs_found view;
    size_t size = erofs_super_read(device, &view) == 0 && view.sealed ? SECTOR : sizeof area;
    bool ours = device_read(device, 0, area, sizeof area) < 0 || bytes_are_zero(area, size) ||
                memcmp(area, FORMAT_MAGIC, strlen(FORMAT_MAGIC)) == 0;
    return ours ? FSCK_SUPER_PRIMARY : FSCK_SUPER_FOREIGN;
}

static bool copies_alike(struct device *device, uint64_t mirror)
{
    struct disk_super first, second;
    if (device_read(device, 0, &first, SECTOR) < 0 ||
        device_read(device, mirror, &second, SECTOR) < 0)
        return false;
    second.checksum = first.checksum;
    second.position = first.position;
    return memcmp(&first, &second, SECTOR) == 0;
}

/* A power cut can leave either copy behind the other, and a detached volume without a mirror. */
static void compare_with_mirror(struct device *device, struct superblock *found)
{
    struct super *super = &found->super, mirror;
    uint64_t position = geometry_mirror(&super->geometry);
    bool sound = super_read_at(device, position, &mirror, NULL) == 0;
    if (sound && super_same_volume(&mirror, super) && mirror.generation != super->generation) {
        if (mirror.generation > super->generation)
            *super = mirror;
    } else if (!sound || !copies_alike(device, position)) {
        bool better = sound && !root_answers(device, super) && root_answers(device, &mirror);
        found->faulty = better || !super->detached;
        found->problem = better ? FSCK_SUPER_PRIMARY : FSCK_SUPER_MIRROR;
        if (better)
            *super = mirror;
    }
}

int superblock_find(struct device *device, const struct fsck_options *options,
                    struct superblock *found, struct buddyfs_error *error)
{
    *found = (struct superblock){0};
    int rc = super_read_at(device, 0, &found->super, error);
    if (rc == 0) {
        compare_with_mirror(device, found);
    } else if (rc != -EPROTONOSUPPORT && find_mirror(device, options, &found->super)) {
        found->faulty = true;
        found->problem = judge_primary(device);
    } else if (rc == -EUCLEAN) {
        return error_set(error, rc, "both superblocks are damaged; restore it from a backup");
    } else {
        return rc;
    }
    return super_claim(device, &found->super, error);
}

void superblock_note(const struct superblock *found, struct check *check)
{
    struct finding finding = {found->problem, .found = geometry_mirror(&found->super.geometry)};
    if (!found->faulty || !check_ok(check, ARRAY_ADD(&check->findings, finding)))
        return;
    memmove(check->findings.items + 1, check->findings.items,
            (check->findings.count - 1) * sizeof finding);
    check->findings.items[0] = finding;
}
