#include "setup.h"

#include "base/random.h"
#include "compress/codec.h"
#include "fixture.h"
#include "heap.h"
#include "layer.h"
#include "unit.h"

#include <inttypes.h>
#include <malloc.h>

#define ANY(random, array) (array)[random_below(random, COUNT(array))]

#define SANITIZER_SLOWDOWN 4
#define NODES_IN_ANY_VOLUME 100

/* Their lengths have no common factor, so every combination comes up. */
static const char *const schemes[] = {
    "binary", "fibonacci", "f2", "weighted", "variant", "k=5", "sizes=1,2,3,5,7,12,19,38,57,95"};
static const char *const policies[] = {"delay2", "eager", "watermark=0.2,0.4"};
static const uint32_t block_sizes[] = {4096, 512,  65536, 4096,  1024, 8192,
                                       512,  2048, 4096,  16384, 32768};

struct setup setup_choose(uint64_t seed, uint64_t write_max)
{
    static const enum buddyfs_fit fits[] = {BUDDYFS_FIT_EXACT, BUDDYFS_FIT_EXACT, BUDDYFS_FIT_ROUND,
                                            BUDDYFS_FIT_PIECES};
    static const uint32_t group_blocks[] = {0, 64, 100, 512};
    static const uint64_t caches[] = {0, 256 * KIB, 256 * KIB, 2 * MIB};
    static const uint64_t sizes[] = {1, 2, 4, 16}; /* in longest writes */
    struct random random = {seed};
    struct setup setup = {seed, schemes[seed % COUNT(schemes)], policies[seed % COUNT(policies)]};
    setup.format.block_size = block_sizes[seed % COUNT(block_sizes)];
    setup.format.size = NODES_IN_ANY_VOLUME * max64(setup.format.block_size, 4 * KIB) +
                        ANY(&random, sizes) * write_max;
    setup.format.fit = ANY(&random, fits);
    setup.format.pieces = (unsigned)random_between(&random, 1, 3);
    setup.tuning.group_blocks = ANY(&random, group_blocks);
    setup.tuning.reproducible = true;
    setup.options.writable = true;
    setup.options.cache_bytes = ANY(&random, caches);
    setup.options.zlib_level = random_below(&random, 3) == 0;
    setup.options.atime = (enum buddyfs_atime)random_below(&random, 3);
    setup.write_max = write_max;
    setup.resizing = random_below(&random, 4) == 0;
    setup.sharing = random_below(&random, 5) < 2;
    if (setup.options.zlib_level && random_below(&random, 2))
        codec_to_options((struct codec){COMPRESSION_ZSTD, 1}, &setup.options);
    if (random_below(&random, 4) == 0)
        setup.options.flags = BUDDYFS_OPEN_DISCARD;
    if (random_below(&random, 5) < 2)
        setup.options.flags |= BUDDYFS_OPEN_JOURNAL;
    /* A volume grows only if its device ends with it. */
    setup.format.size = align_up(setup.format.size, setup.format.block_size);
    if (seed % 4 == 1)
        setup.tuning.size_limit = setup.format.size + 4 * write_max;
    return setup;
}

struct setup setup_choose_roomy(uint64_t seed)
{
    static const uint64_t longest_writes[] = {256 * KIB, 128 * KIB, MIB, 256 * KIB};
    static const uint32_t group_blocks[] = {0, 0, 4096};
    struct random random = {~seed};
    struct setup setup = setup_choose(seed, ANY(&random, longest_writes));
    setup.format.size = random_between(&random, 96, 256) * setup.write_max;
    setup.format.fit = BUDDYFS_FIT_EXACT;
    setup.tuning.group_blocks = ANY(&random, group_blocks);
    if (setup.options.zlib_level) /* it would take most of the time */
        codec_to_options((struct codec){COMPRESSION_ZSTD, 1}, &setup.options);
    setup.few_files = true;
    setup.sharing = random_below(&random, 3) > 0;
    return setup;
}

struct setup setup_choose_everything(uint64_t seed)
{
    struct setup setup = setup_choose(seed, seed % 3 ? 64 * KIB : 256 * KIB);
    codec_to_options((struct codec){seed % 4 == 3 ? COMPRESSION_ZLIB : COMPRESSION_ZSTD, 1},
                     &setup.options);
    setup.tuning.view = setup.sharing = setup.importing = true;
    setup.snapshots = seed % 5 != 4;
    setup.tuning.size_limit = seed % 4 == 2 ? 0 : 2 * setup.format.size;
    setup.resizing = seed % 2;
    return setup;
}

void setup_format_device(const struct setup *setup, struct device *device)
{
    struct buddy_scheme scheme;
    struct buddy_policy policy;
    struct buddyfs_format format = setup->format;
    assert_ok(buddy_scheme_parse(&scheme, setup->scheme, NULL, 0));
    assert_ok(buddy_policy_parse(&policy, setup->policy, NULL, 0));
    format.scheme = &scheme;
    format.policy = &policy;
    assert_ok(volume_format(device, &format, &setup->tuning, NULL));
}

struct device *setup_format(const struct setup *setup)
{
    struct device *device = layer_open_used(setup->format.size);
    setup_format_device(setup, device);
    return device;
}

void setup_print(const struct setup *setup)
{
    print_error("BUDDYFS_SEED=%" PRIu64 ": %" PRIu64 " bytes, blocks of %u, groups of %u, %s, %s, "
                "fit %d, cache %" PRIu64 ", zlib %u, zstd %" PRIu64 ", atime %d, flags %" PRIu64
                "%s%s\n",
                setup->seed, setup->format.size, setup->format.block_size,
                setup->tuning.group_blocks, setup->scheme, setup->policy, setup->format.fit,
                setup->options.cache_bytes, setup->options.zlib_level, setup->options.zstd_level,
                setup->options.atime, setup->options.flags, setup->few_files ? ", few files" : "",
                setup->snapshots ? ", snapshots" : "");
}

struct seeds setup_seeds(uint64_t usual, uint64_t soak)
{
    /* Giving memory back between two images would take as long as judging them. */
    mallopt(M_MMAP_THRESHOLD, 32 * MIB);
    mallopt(M_TRIM_THRESHOLD, 256 * MIB);
    const char *seed = getenv("BUDDYFS_SEED"), *soaking = getenv("BUDDYFS_SOAK");
    if (seed)
        return (struct seeds){strtoull(seed, NULL, 10), strtoull(seed, NULL, 10) + 1};
    if (soaking && strcmp(soaking, "1") == 0)
        return (struct seeds){0, soak};
    return (struct seeds){0, SANITIZED ? divide_up(usual, SANITIZER_SLOWDOWN) : usual};
}
