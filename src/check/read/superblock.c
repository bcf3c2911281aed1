#include "check/read/superblock.h"

#include "base/bytes.h"
#include "base/error.h"
#include "check/read/fetch.h"
#include "check/salvage/remains.h"
#include "check/salvage/search.h"
#include "erofs/super.h"
#include "format/journal.h"
#include "format/noise.h"

#include <inttypes.h>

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
    struct buddyfs_error *error;
    bool found, too_new;
};

/* An earlier volume may have left a mirror too, so one whose root is there is preferred. */
static int consider_mirror(void *arg, uint64_t position, const void *sector)
{
    struct mirror_search *search = arg;
    const struct disk_super *stored = sector;
    struct super super;
    struct buddyfs_error why;
    if (memcmp(sector, FORMAT_MAGIC, strlen(FORMAT_MAGIC)) != 0)
        return 0;
    int rc = super_decode(stored, position, &super, &why);
    /* One that names another place is part of an image among the files. */
    if (rc == -EPROTONOSUPPORT && get64(stored->position) == position) {
        search->too_new = true;
        return error_set(search->error, rc, "%s", why.message);
    }
    if (rc < 0)
        return 0;
    bool alive = root_answers(search->device, &super);
    if (alive || !search->found)
        *search->super = super;
    search->found = true;
    return alive;
}

/* 1 if there is one. -EPROTONOSUPPORT. */
static int find_mirror(struct device *device, const struct fsck_options *options,
                       struct super *super, struct buddyfs_error *error)
{
    struct mirror_search mirror = {device, super, error};
    struct search search = {device, options,         "Looking for the superblock's mirror",
                            SECTOR, consider_mirror, &mirror};
    /* It is at the very end, unless the volume is shorter than its device. */
    uint64_t end = align_down(device->size, SECTOR);
    uint64_t tail = max64(SUPER_AREA, excess(end, (uint64_t)2 << BLOCK_SHIFT_MAX));
    if (search_device(&search, tail, end) == 0 && !mirror.found)
        (void)search_device(&search, SUPER_AREA, min64(tail, end));
    return mirror.too_new ? -EPROTONOSUPPORT : mirror.found;
}

/* Zeros, noise and our own remains can be overwritten without a thought; anything else may be in
 * use. */
static enum fsck_problem judge_primary(struct device *device)
{
    char area[SUPER_AREA];
    struct erofs_found view;
    size_t size = erofs_super_read(device, &view) == 0 && view.sealed ? SECTOR : sizeof area;
    bool ours = device_read(device, 0, area, sizeof area) < 0 || bytes_are_zero(area, size) ||
                memcmp(area, FORMAT_MAGIC, strlen(FORMAT_MAGIC)) == 0 ||
                super_area_is_noise(device);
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

/* `failure` is why the first superblock could not be read. */
static int find_substitute(struct device *device, const struct fsck_options *options, int failure,
                           struct superblock *found, struct buddyfs_error *error)
{
    int rc = find_mirror(device, options, &found->super, error);
    found->faulty = true;
    found->problem = rc > 0 ? judge_primary(device) : FSCK_SUPER_LOST;
    if (rc == 0)
        rc = remains_find(device, options, &found->super, error);
    if (rc == 0 && failure == -EUCLEAN)
        return error_set(error, failure,
                         "both superblocks are damaged, and it has no other copy; "
                         "restore it from a backup");
    return rc == 0 ? failure : rc < 0 ? rc : 0;
}

static int choose_copy(const struct fsck_options *options, struct superblock *found,
                       struct buddyfs_error *error)
{
    found->faulty = false;
    int rc = super_read_at(found->device, 0, &found->super, error);
    if (rc == 0)
        compare_with_mirror(found->device, found);
    else if (rc != -EPROTONOSUPPORT)
        rc = find_substitute(found->device, options, rc, found, error);
    return rc;
}

int superblock_find(struct device *device, struct fsck_options *options, struct superblock *found,
                    struct buddyfs_error *error)
{
    *found = (struct superblock){.device = device};
    int rc = choose_copy(options, found, error);
    if (rc == 0 && (rc = journal_recover(device, &found->super, &found->journal)) < 0)
        return error_system(error, rc, NULL);
    if (found->journal) {
        device = found->device = journal_device(found->journal);
        rc = choose_copy(options, found, error);
    }
    if (rc < 0)
        return rc;
    /* A substitute may still have a stamp, which would replay old records over the repair. */
    found->super = stamp_apply(&found->super, NULL);
    uint64_t needed = geometry_size(&found->super.geometry);
    options->data |= device->size < needed;
    return device_claim(device, 0, min64(device->size, needed), error);
}

static void note_first(struct check *check, struct finding finding)
{
    if (!check_ok(check, ARRAY_ADD(&check->findings, finding)))
        return;
    memmove(check->findings.items + 1, check->findings.items,
            (check->findings.count - 1) * sizeof finding);
    check->findings.items[0] = finding;
}

static const enum fsck_problem journal_problems[] = {
    [JOURNAL_COPY_DAMAGED] = FSCK_JOURNAL_COPY,
    [JOURNAL_ENDS_IN_NOISE] = FSCK_JOURNAL_NOISE,
    [JOURNAL_DAMAGED] = FSCK_JOURNAL_DAMAGED,
};

void superblock_note(const struct superblock *found, struct check *check)
{
    const struct super *super = &found->super;
    uint64_t size = check->device->size, mirror = geometry_mirror(&super->geometry);
    uint64_t needed = geometry_size(&super->geometry);
    if (found->faulty && found->problem == FSCK_SUPER_LOST)
        note_first(check, (struct finding){FSCK_SUPER_LOST, .found = super->generation});
    else if (found->faulty)
        note_first(check, (struct finding){found->problem, .found = mirror});
    enum journal_health health = journal_health(found->journal);
    if (health != JOURNAL_SOUND)
        note_first(check, (struct finding){journal_problems[health], .found = super->generation});
    if (size < needed)
        note_first(check, (struct finding){FSCK_IMAGE_SHORT, .found = size, needed});
}

int superblock_extend(const struct superblock *found, struct buddyfs_error *error)
{
    struct device *device = found->device;
    uint64_t size = device->size, needed = geometry_size(&found->super.geometry);
    int rc = size < needed ? device_resize(device, size, needed) : 0;
    if (lacks_room(rc))
        return error_set(error, -ENOSPC,
                         "cannot extend it to %" PRIu64 " bytes; copy it to a file that can grow "
                         "so far and repair that, or save its files with 'buddyfs extract'",
                         needed);
    return rc < 0 ? error_system(error, rc, "cannot extend it") : 0;
}
