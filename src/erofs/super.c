#include "erofs/super.h"

#include "base/bytes.h"
#include "erofs/format.h"

#define CRC32C_POLYNOMIAL 0x82f63b78 /* with its bits reversed */
#define REST_POSITION (EROFS_SUPER_POSITION + SECTOR_SIZE)

#define SLOT_SIZE 16
#define SEAL_SLOTS 13
#define DEFLATE_WINDOW_BITS 15
#define ZSTD_WINDOW_CODE 7 /* 2^(10 + this) bytes hold a chunk */

struct sector {
    struct disk_erofs_super super;
    struct disk_erofs_seal seal;
    uint8_t rest_of_slot[8];
    struct disk_erofs_settings settings[2];
    uint8_t zero[160];
};

static_assert(sizeof(struct sector) == SECTOR_SIZE, "one sector");
static_assert(offsetof(struct sector, settings) ==
                  sizeof(struct disk_erofs_super) + (size_t)SEAL_SLOTS * SLOT_SIZE,
              "the kernel skips the seal");

int erofs_super_read(struct device *device, struct erofs_found *found)
{
    struct sector sector;
    const struct disk_erofs_seal *seal = &sector.seal;
    *found = (struct erofs_found){0};
    int rc = device_read(device, EROFS_SUPER_POSITION, &sector, sizeof sector);
    if (rc < 0)
        return rc;
    found->visible = get32(sector.super.magic) == EROFS_MAGIC;
    found->sealed = memcmp(seal->magic, SEAL_MAGIC, sizeof seal->magic) == 0 &&
                    get32(seal->layout) == SEAL_LAYOUT;
    if (found->sealed)
        found->seal = (struct erofs_seal){get64(seal->tree), get64(seal->clean_through),
                                          get32(seal->index_blocks), get64(seal->omitted)};
    found->needs = (struct erofs_needs){
        get32(sector.super.incompatible) & EROFS_INCOMPATIBLE_ENCODED, get16(sector.super.methods)};
    struct erofs_shunned *shunned = &found->seal.shunned;
    for (size_t i = 0; found->sealed && i < EROFS_SHUNNED_MAX && get32(seal->shunned[i].count); i++)
        shunned->run[shunned->count++] =
            (struct run){get32(seal->shunned[i].start), get32(seal->shunned[i].count)};
    return 0;
}

int erofs_super_prepare(struct device *device)
{
    uint8_t rest[EROFS_BLOCK - REST_POSITION];
    int rc = device_read(device, REST_POSITION, rest, sizeof rest);
    if (rc < 0 || bytes_are_zero(rest, sizeof rest))
        return rc;
    memset(rest, 0, sizeof rest);
    return device_write(device, REST_POSITION, rest, sizeof rest);
}

static struct disk_erofs_seal seal_encode(struct erofs_seal seal)
{
    struct disk_erofs_seal stored = {
        .layout = put32(SEAL_LAYOUT),
        .index_blocks = put32((uint32_t)seal.index_blocks),
        .tree = put64(seal.tree),
        .clean_through = put64(seal.clean_through),
        .omitted = put64(seal.omitted),
    };
    memcpy(stored.magic, SEAL_MAGIC, sizeof stored.magic);
    for (size_t i = 0; i < seal.shunned.count; i++) {
        stored.shunned[i].start = put32((uint32_t)seal.shunned.run[i].start);
        stored.shunned[i].count = put32((uint32_t)seal.shunned.run[i].count);
    }
    return stored;
}

/* Of the sector and the zeros behind it, without the usual inversion at the end. */
static uint32_t checksum_of(const struct sector *sector)
{
    uint32_t crc = UINT32_MAX;
    for (size_t i = 0; i < EROFS_BLOCK - EROFS_SUPER_POSITION; i++) {
        crc ^= i < sizeof *sector ? ((const uint8_t *)sector)[i] : 0;
        for (unsigned bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? CRC32C_POLYNOMIAL : 0);
    }
    return crc;
}

/* As much of a label as fits in `room` bytes without cutting a UTF-8 character in two. */
static size_t label_length(const char *label, size_t room)
{
    size_t length = strnlen(label, room);
    while (length && ((uint8_t)label[length] & 0xc0) == 0x80)
        length--;
    return length;
}

/* Only statfs(2) shows the count, which lies where MINIX has its magic. */
static uint64_t inodes_to_state(uint64_t count)
{
    static const uint16_t minix[] = {0x137f, 0x138f, 0x2468, 0x2478,
                                     0x7f13, 0x8f13, 0x6824, 0x7824};
    for (size_t i = 0; i < sizeof minix / sizeof *minix; i++)
        if ((uint16_t)count == minix[i])
            return count + 1;
    return count;
}

static void announce_methods(struct sector *sector, unsigned methods)
{
    struct disk_erofs_super *super = &sector->super;
    struct disk_erofs_settings *next = sector->settings;
    le16 size = put16(sizeof next->bytes);
    super->incompatible = put32(get32(super->incompatible) | EROFS_INCOMPATIBLE_SETTINGS);
    super->methods = put16((uint16_t)methods);
    super->extra_slots = SEAL_SLOTS;
    if (methods & EROFS_METHOD_BIT(EROFS_DEFLATE))
        *next++ = (struct disk_erofs_settings){size, {DEFLATE_WINDOW_BITS}};
    if (methods & EROFS_METHOD_BIT(EROFS_ZSTD))
        *next = (struct disk_erofs_settings){size, {0, ZSTD_WINDOW_CODE}};
}

int erofs_super_write(struct device *device, const struct erofs_plan *plan,
                      struct erofs_volume volume, struct erofs_seal seal)
{
    struct sector sector = {.seal = seal_encode(seal)};
    struct disk_erofs_super *super = &sector.super;
    *super = (struct disk_erofs_super){
        .magic = put32(EROFS_MAGIC),
        .compatible = put32(EROFS_COMPATIBLE_CHECKSUM | EROFS_COMPATIBLE_MTIME),
        .block_shift = EROFS_BLOCK_SHIFT,
        .root_nid = put16((uint16_t)erofs_plan_nid(plan, plan->places.items)),
        .inodes = put64(inodes_to_state(plan->places.count)),
        .blocks = put32((uint32_t)volume.blocks),
        .base = put32((uint32_t)plan->base),
        .incompatible = put32((plan->has_chunks ? EROFS_INCOMPATIBLE_CHUNKS : 0) |
                              (plan->needs.encoded ? EROFS_INCOMPATIBLE_ENCODED : 0)),
    };
    if (plan->needs.methods)
        announce_methods(&sector, plan->needs.methods);
    memcpy(super->uuid, volume.uuid, sizeof super->uuid);
    memcpy(super->label, volume.label, label_length(volume.label, sizeof super->label - 1));
    super->checksum = put32(checksum_of(&sector));
    return device_write(device, EROFS_SUPER_POSITION, &sector, sizeof sector);
}

int erofs_super_withdraw(struct device *device, uint64_t index_blocks)
{
    struct sector sector = {0};
    if (index_blocks)
        sector.seal = seal_encode((struct erofs_seal){.index_blocks = index_blocks});
    int rc = device_write(device, EROFS_SUPER_POSITION, &sector, sizeof sector);
    return rc < 0 ? rc : device_flush(device);
}
