#include "noise.h"

#include "check/fsck.h"
#include "fixture.h"
#include "fs/blocks/catalog.h"
#include "fs/volume/open_snapshot.h"
#include "fs/volume/volume.h"
#include "layer.h"
#include "powercut.h"
#include "unit.h"

#include <inttypes.h>

static void spoil(struct device *device, const struct runs *sectors, struct random *random)
{
    uint64_t noise[POWERCUT_NOISY_SECTOR / sizeof(uint64_t)];
    for (size_t i = 0; i < COUNT(noise); i++)
        noise[i] = random_next(random);
    bool all = random_below(random, 2);
    for (size_t i = 0; i < sectors->count; i++) {
        for (uint64_t sector = sectors->run[i].start; sector < run_end(sectors->run[i]); sector++) {
            uint64_t offset = sector * sizeof noise;
            if (offset < device->size && (all || random_below(random, 2)))
                assert_ok(device_write(device, offset, noise,
                                       min64(sizeof noise, device->size - offset)));
        }
    }
}

struct mending {
    const struct geometry *geometry;
    const struct runs *sectors;
    struct device *unspoiled, *mended;
};

static void put_back(const struct mending *mending, uint64_t at, uint64_t end)
{
    uint8_t bytes[POWERCUT_NOISY_SECTOR];
    for (size_t size;; at += size) {
        struct run next = runs_next(mending->sectors, at / sizeof bytes);
        if (!next.count || (at = max64(at, next.start * sizeof bytes)) >= end)
            return;
        size = min64(end, align_up(at + 1, sizeof bytes)) - at;
        assert_ok(device_read(mending->unspoiled, at, bytes, size));
        assert_ok(device_write(mending->mended, at, bytes, size));
    }
}

static int mend_leaf(void *arg, struct node node, bool dirty)
{
    const struct mending *mending = arg;
    (void)dirty;
    for (unsigned slot = 0; !node_level(node) && slot < node_count(node); slot++) {
        struct item item = node_item(node, slot);
        struct extent extent;
        if (item.key.type != ITEM_EXTENT)
            continue;
        extent_decode(&item, &extent);
        uint64_t start = geometry_bytes(mending->geometry, extent.block);
        if (extent.kind == EXTENT_MAPPED)
            put_back(mending, start, start + extent.stored);
    }
    return 0;
}

static bool takes_a_writer(struct device *spoiled, struct buddyfs_options options,
                           struct verdict *verdict)
{
    struct device *trial = layer_open(spoiled);
    struct buddyfs_error error;
    struct buddyfs *fs;
    options.writable = true;
    int rc = volume_open(trial, &options, &fs, &error);
    if (rc == 0)
        volume_abandon(fs);
    device_close(trial);
    return rc == 0 || verdict_reject(verdict, "the noise keeps a writer out: %s", error.message);
}

/* With small blocks, their data can share a sector with what was being written. */
static int mend_snapshots(struct buddyfs *fs, struct mending *mending)
{
    snapshot_list list = {0};
    int rc = catalog_list(fs, &list);
    for (size_t i = 0; rc == 0 && i < list.count; i++) {
        struct buddyfs *root = NULL;
        if ((rc = snapshot_open_root(fs, &list.items[i], &root)) == 0)
            rc = tree_walk(&root->tree, &root->lock, mend_leaf, mending);
        fs_close_root(root);
    }
    free(list.items);
    return rc;
}

static bool mend_data(struct mending mending, struct buddyfs_options options,
                      struct verdict *verdict)
{
    struct buddyfs_error error;
    struct buddyfs *fs;
    options.writable = false;
    if (volume_open(mending.mended, &options, &fs, &error) < 0)
        return verdict_reject(verdict, "the noise keeps a reader out: %s", error.message);
    mending.geometry = fs_geometry(fs);
    int rc = tree_walk(&fs->tree, &fs->lock, mend_leaf, &mending);
    if (rc == 0)
        rc = mend_snapshots(fs, &mending);
    volume_abandon(fs);
    return rc == 0 || verdict_reject(verdict, "the noise has hurt a node");
}

struct device *noise_spoil_all_but_data(struct device *image, struct buddyfs_options options,
                                        struct random *random, struct verdict *verdict)
{
    struct mending mending = {NULL, powercut_in_flight(image), image, layer_open(image)};
    spoil(mending.mended, mending.sectors, random);
    if (takes_a_writer(mending.mended, options, verdict) && mend_data(mending, options, verdict))
        return mending.mended;
    device_close(mending.mended);
    return NULL;
}

struct findings {
    struct verdict *verdict;
    bool pages_share_sectors, failed;
};

static void note_finding(void *arg, const struct fsck_finding *finding)
{
    struct findings *findings = arg;
    if (finding->problem == FSCK_SUPER_PRIMARY || finding->problem == FSCK_SUPER_MIRROR ||
        finding->problem == FSCK_JOURNAL_COPY || finding->problem == FSCK_JOURNAL_NOISE ||
        (finding->problem == FSCK_SUMMARY_DAMAGED && findings->pages_share_sectors))
        return;
    findings->failed = true;
    verdict_reject(findings->verdict, "fsck: %s, inode %" PRIu64 ": %s", finding->code,
                   finding->ino, finding->message);
}

bool noise_is_sound(struct device *image, struct verdict *verdict)
{
    struct super super;
    struct super_copies copies;
    assert_ok(super_read(image, &super, &copies, NULL));
    struct findings findings = {verdict, super.geometry.page_blocks % super.geometry.first != 0};
    struct fsck_options options = {.data = true, .report = note_finding, .arg = &findings};
    struct fsck_result result;
    struct buddyfs_error error;
    if (fsck_check(image, &options, &result, &error) < 0)
        return verdict_reject(verdict, "fsck: %s", error.message);
    return !findings.failed;
}
