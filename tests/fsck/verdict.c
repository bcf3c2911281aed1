#include "verdict.h"

#include "exercise.h"
#include "fs/volume/census.h"
#include "fs/whole/snapshot.h"
#include "sample.h"

static void print_finding(void *arg, const struct fsck_finding *finding)
{
    (void)arg;
    print_message("%s: %s: %s\n", finding->code, finding->path ? finding->path : "",
                  finding->message);
}

void assert_sound(struct device *device)
{
    struct fsck_result result;
    assert_ok(fsck_check(device, &(struct fsck_options){true, print_finding}, &result, NULL));
    assert_int_equal(result.problems, 0);
}

struct fsck_result assert_repaired(struct device *device, const struct fsck_options *options)
{
    struct fsck_options with_data = options ? *options : (struct fsck_options){0};
    struct fsck_result result;
    with_data.data = true;
    assert_ok(fsck_repair(device, &with_data, FSCK_EVERYTHING, &result, NULL));
    assert_int_equal(result.repaired, result.problems > 0);
    assert_sound(device);
    return result;
}

static void delete_snapshots(struct buddyfs *fs)
{
    struct snapshot_listing listing = {0};
    assert_ok(snapshots_list(fs, true, &listing));
    for (size_t i = 0; i < listing.entries.count; i++)
        assert_ok(buddyfs_snapshot_delete(fs, listing.entries.items[i].is.name, NULL));
    free(listing.entries.items);
}

void assert_usable(struct device *device, uint64_t seed)
{
    struct buddyfs *fs = sample_open(device, true);
    assert_int_equal(exercise_read(fs), 0);
    assert_int_equal(exercise_write(fs, seed), 0);
    assert_sound(device);
    delete_snapshots(fs);
    assert_int_equal(exercise_empty(fs), 0);
    assert_int_equal(fixture_info(fs).inodes, 1);
    assert_ok(buddyfs_close(fs));
    assert_sound(device);
}
