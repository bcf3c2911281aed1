/* libbuddyfs-tools beside a libbuddyfs of another version, for which this program stands in. */
#include "disk.h"

#include <buddyfs/tools.h>

const char *buddyfs_version(void)
{
    return "0.0.1";
}

static int refuse_bytes(void *arg, const void *data, size_t size)
{
    (void)arg, (void)data, (void)size;
    return -EPIPE;
}

static void no_handle_is_touched(void **state)
{
    (void)state;
    struct disk disk;
    struct buddyfs_frag figures;
    char *message;
    sample_make(&disk, 0);
    uint64_t writes = disk.writes;
    assert_int_equal(buddyfs_import(NULL, &(struct buddyfs_options){.device = &disk.device},
                                    &(struct buddyfs_content){0}, 0, NULL, &message),
                     -ELIBBAD);
    assert_non_null(strstr(message, "libbuddyfs is 0.0.1"));
    assert_int_equal(disk.writes, writes);
    free(message);
    struct buddyfs *fs = disk_open(&disk, false);
    assert_int_equal(buddyfs_frag(fs, NULL, &figures), -ELIBBAD);
    assert_int_equal(buddyfs_export(fs, NULL, &(struct buddyfs_stream){refuse_bytes}, NULL, NULL),
                     -ELIBBAD);
    assert_ok(buddyfs_close(fs));
    disk_free(&disk);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(no_handle_is_touched)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
