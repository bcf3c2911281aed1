/*
 * The input is the records of a stream, which get a right head and right checksums here. A first
 * byte of 0 or 1 makes it the whole stream or the whole frame. The volume must stay sound, and as
 * it was if the stream is refused.
 */
#include "compare.h"
#include "fixture.h"
#include "format/checksum.h"
#include "fs/whole/snapshot.h"
#include "fuzz.h"
#include "layer.h"
#include "listing.h"
#include "pipe.h"

static struct device *base;
static listing base_files;

/* Inodes 2 to 7. The snapshot's id is all zeros. */
static void make_base(void)
{
    struct buddyfs *fs;
    struct volume_tuning tuning = {.reproducible = true};
    base = layer_open_blank(512 * KIB);
    assert_ok(volume_format(base, &(struct buddyfs_format){base->size}, &tuning, NULL));
    assert_ok(volume_open(base, &(struct buddyfs_options){.writable = true}, &fs, NULL));
    uint64_t dir = fixture_create(fs, BUDDYFS_ROOT, "a", S_IFDIR | 0755);
    uint64_t inner = fixture_create(fs, dir, "b", S_IFDIR | 0755);
    uint64_t file = fixture_create(fs, inner, "c", S_IFREG | 0644);
    fixture_write(fs, file, 1, 0, 20000);
    assert_ok(buddyfs_link(fs, file, BUDDYFS_ROOT, "c", NULL));
    assert_ok(buddyfs_xattr_set(fs, file, "x", "y", 1, 0));
    fixture_write(fs, fixture_create(fs, dir, "d", S_IFREG | 0644), 2, 0, 100);
    assert_ok(buddyfs_make(fs, dir, "e", &(struct buddyfs_new){S_IFLNK, .target = "d"}, NULL));
    fixture_create(fs, dir, "f", S_IFCHR | 0600);
    assert_ok(snapshot_make(fs, "base", &(struct snapshot){0}, NULL));
    base_files = listing_read(fs);
    assert_ok(buddyfs_close(fs));
}

static void add(struct pipe *pipe, const void *data, size_t size)
{
    demand(!size || pipe_io(pipe).write(pipe, data, size) == 0);
}

static void add_frame(struct pipe *pipe, const void *records, size_t size, uint64_t *checksum)
{
    size_t start = pipe->bytes.count;
    add(pipe, (le32[]){put32((uint32_t)size)}, sizeof(le32));
    add(pipe, records, size);
    *checksum = checksum64(pipe->bytes.items + start, pipe->bytes.count - start, *checksum);
    add(pipe, (le64[]){put64(*checksum)}, sizeof(le64));
}

static struct pipe wrap(const uint8_t *data, size_t size)
{
    static const char head[] =
        "\1sixteen-byte-id.\3new\0\0\4base\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0";
    struct pipe pipe = {0};
    uint64_t checksum = 0;
    if (data[0])
        add(&pipe, STREAM_MAGIC "\1\0\0", sizeof STREAM_MAGIC + 3);
    if (data[0] > 1) {
        add_frame(&pipe, head, sizeof head, &checksum);
        add_frame(&pipe, data, size, &checksum);
        add_frame(&pipe, (uint8_t[]){RECORD_END}, 1, &checksum);
    } else if (data[0]) {
        add_frame(&pipe, data + 1, size - 1, &checksum);
    } else {
        add(&pipe, data + 1, size - 1);
    }
    return pipe;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!size)
        return 0;
    if (!base)
        make_base();
    struct device *device = layer_open(base);
    struct pipe pipe = wrap(data, size);
    struct buddyfs_error error = {0};
    struct verdict verdict;
    struct buddyfs *fs;
    int rc = pipe_receive(&pipe, device, &error);
    demand(rc == 0 || (*error.message && rc != -EIO));
    if (!compare_sound(device, &verdict))
        fuzz_fail(__FILE__, __LINE__, verdict.why);
    assert_ok(volume_open(device, NULL, &fs, NULL));
    listing files = listing_read(fs);
    demand(rc == 0 || listings_equal(&files, &base_files));
    listing_clear(&files);
    assert_ok(buddyfs_close(fs));
    free(pipe.bytes.items);
    device_close(device);
    return 0;
}
