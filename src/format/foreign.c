/*
 * The table has what libblkid looks for, outside the first and the last 4 KiB, which
 * are the superblocks'. It is not libblkid that is asked, since the one that matters is on the
 * machine that boots, and a build must not depend on the builder's. A magic counts even if the
 * rest of its header would not convince.
 */
#include "format/foreign.h"

#include "base/bytes.h"

#include <stdlib.h>
#include <string.h>

#define K(n) ((int64_t)(n)*1024)
#define SECTORS(n) ((int64_t)(n)*SECTOR_SIZE)
#define HEAD_BYTES K(68)  /* most places are in here, so it is read at once */
#define PIECE_BYTES K(32) /* a multiple of every stride; more would cost page faults */

struct magic {
    const char *bytes;
    size_t length;
};

// clang-format off
#define M(text) {text, sizeof(text) - 1}
#define EITHER_ORDER(a, b, c, d) M(a b c d), M(d c b a)

static const struct signature {
    int64_t places[13]; /* up to a 0; a negative one counts from the end */
    int64_t within;     /* the magic's offset from a place */
    struct magic magics[12];
    uint32_t end_grain;    /* the end is rounded down to this, or else to a sector */
    uint32_t span, stride; /* if the magic may be anywhere in a stretch */
    uint32_t least_size;
} signatures[] = {
    /* Filesystems: NSS, OCFS, HPFS, VxFS, ReiserFS, JFS, GFS, ScoutFS, btrfs, System V, UFS, VMFS */
    {{K(4)}, 0, {M("SPB5"), M("OCFSV2")}},
    {{K(8)}, 0, {M("OCFSV2"), M("OracleCFS"), M("\x49\xe8\x95\xf9"), M("\xa5\x01\xfc\xf5")}},
    {{K(8) + 20, K(8) + 52, K(64), K(64) + 52}, 0, {M("ReIsEr")}},
    {{K(32)}, 0, {M("JFS1")}},
    {{K(64)}, 0, {M("\x01\x16\x19\x70")}},
    {{K(64)}, 4, {M("\x8b\x42\x3c\x10")}},
    {{K(64)}, 64, {M("_BHRfS_M")}},
    {{K(9), K(15), K(18)}, 1016, {EITHER_ORDER("\x20", "\x7e", "\x18", "\xfd")}},
    {{K(8), K(64), K(256)}, 1372,
     {EITHER_ORDER("\x54", "\x19", "\x01", "\0"), EITHER_ORDER("\x19", "\x01", "\x54", "\x19"),
      EITHER_ORDER("\x12", "\x56", "\x19", "\0"), EITHER_ORDER("\x14", "\x50", "\x09", "\0"),
      EITHER_ORDER("\x95", "\x21", "\x61", "\0"), EITHER_ORDER("\x94", "\x19", "\x23", "\x05")}},
    {{K(1024), K(2048)}, 0, {M("\x0d\xd0\x01\xc0"), M("\x5e\xf1\xab\x2f")}},
    /* ISO 9660 and UDF */
    {{K(32)}, 1,
     {M("CD001"), M("BEA01"), M("BOOT2"), M("CDW02"), M("NSR02"), M("NSR03"), M("TEA01")}},
    {{K(32)}, 9, {M("CDROM")}},
    /* An external log of XFS */
    {{K(4)}, 0, {M("\xfe\xed\xba\xbe")}, .span = K(252), .stride = 512, .least_size = 10 * MIB},
    /* The four labels of ZFS: their settings, and their uberblocks */
    {{K(16), K(272), -K(496), -K(240)}, 0,
     {M("\1\0\0\0\0\0\0\0\0\0\0\1"), M("\1\1\0\0\0\0\0\0\0\0\0\1")},
     .end_grain = K(256), .least_size = 64 * MIB},
    {{K(128), K(384), -K(384), -K(128)}, 0, {M("\x0c\xb1\xba\0\0\0\0\0"), M("\0\0\0\0\0\xba\xb1\x0c")},
     .end_grain = K(256), .span = K(128), .stride = 1024, .least_size = 64 * MIB},
    /* Swap space, with or without a suspended system */
    {{K(8) - 10, K(16) - 10, K(32) - 10, K(64) - 10}, 0,
     {M("SWAP-SPACE"), M("SWAPSPACE2"), M("S1SUSPEND"), M("S2SUSPEND"), M("ULSUSPEND"),
      M("LINHIB0001")}},
    /* The second header of LUKS2; bcache and bcachefs; Stratis */
    {{K(16), K(32), K(64), K(128), K(256), K(512), K(1024), K(2048), K(4096)}, 0,
     {M("SKUL\xba\xbe")}},
    {{K(4), K(2048), -K(1024)}, 24, {M("\xc6\x85\x73\xf6")}, .end_grain = 1},
    {{SECTORS(9)}, 4, {M("!Stra0tis")}},
    /* RAID: Linux's 1.2, 1.0 and 0.90; DDF; HighPoint; Promise */
    {{K(4), -K(8)}, 0, {M("\xfc\x4e\x2b\xa9")}, .end_grain = K(4)},
    {{-K(64)}, 0, {EITHER_ORDER("\xfc", "\x4e", "\x2b", "\xa9")}, .end_grain = K(64)},
    {{-SECTORS(257)}, 0, {EITHER_ORDER("\xde", "\x11", "\xde", "\x11")}},
    {{K(4) + 544, -SECTORS(11)}, 0,
     {M("\xf0\x16\x78\x5a"), M("\xf3\x16\x78\x5a"), M("\xfd\x16\x78\x5a")}},
    {{-SECTORS(16), -SECTORS(63), -SECTORS(255), -SECTORS(256), -SECTORS(399), -SECTORS(591),
      -SECTORS(675), -SECTORS(735), -SECTORS(911), -SECTORS(951), -SECTORS(974), -SECTORS(991),
      -SECTORS(3087)}, 0, {M("Promise Technology, Inc.")}},
    /* Ultrix's partition table */
    {{K(16) - 72}, 0, {EITHER_ORDER("\x57", "\x29", "\x03", "\0")}},
};
// clang-format on

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define MAGIC_MAX 24

struct search {
    struct device *device;
    const struct geometry *geometry;
    struct foreign *found;
    size_t head_size;
    uint8_t head[HEAD_BYTES], piece[PIECE_BYTES];
};

/* The bytes of the volume to look at, if blkid takes `end` for its size. May be empty. */
static struct run stretch_of(const struct search *search, const struct signature *signature,
                             int64_t place, uint64_t end)
{
    uint64_t grain = signature->end_grain ? signature->end_grain : SECTOR_SIZE;
    int64_t start = place + signature->within + (place < 0 ? (int64_t)align_down(end, grain) : 0);
    if (start < SUPER_AREA || end < signature->least_size)
        return (struct run){0};
    uint64_t left = excess(geometry_size(search->geometry), (uint64_t)start);
    return (struct run){(uint64_t)start, min64(left, max64(signature->span, MAGIC_MAX))};
}

static int look_at_piece(struct search *search, const struct signature *signature,
                         struct run stretch)
{
    const uint8_t *bytes = search->piece;
    if (run_end(stretch) <= search->head_size)
        bytes = search->head + stretch.start;
    else if (device_read(search->device, stretch.start, search->piece, stretch.count) < 0)
        return 0;
    int rc = 0;
    for (uint64_t at = 0; at < stretch.count; at += max64(signature->stride, MAGIC_MAX)) {
        for (size_t i = 0; rc == 0 && i < COUNT(signature->magics); i++) {
            struct magic magic = signature->magics[i];
            if (magic.length && magic.length <= stretch.count - at &&
                memcmp(bytes + at, magic.bytes, magic.length) == 0)
                rc =
                    runs_add(&search->found->bytes, (struct run){stretch.start + at, magic.length});
        }
    }
    return rc;
}

static int look_at(struct search *search, const struct signature *signature, struct run stretch)
{
    int rc = 0;
    for (uint64_t at = stretch.start; rc == 0 && at < run_end(stretch); at += PIECE_BYTES)
        rc = look_at_piece(search, signature,
                           (struct run){at, min64(PIECE_BYTES, run_end(stretch) - at)});
    return rc;
}

static int note_blocks(struct search *search, const struct signature *signature, struct run stretch)
{
    if (!signature->span)
        stretch.count = 1;
    return runs_add(&search->found->blocks, geometry_blocks_under(search->geometry, stretch));
}

/* blkid may be given the volume alone, as a partition, or all of its device. */
static int each_place(struct search *search, const struct signature *signature,
                      int (*visit)(struct search *, const struct signature *, struct run))
{
    uint64_t own = geometry_size(search->geometry), whole = search->device->size;
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < COUNT(signature->places) && signature->places[i]; i++) {
        struct run first = stretch_of(search, signature, signature->places[i], own);
        struct run second = stretch_of(search, signature, signature->places[i], whole);
        if (first.count)
            rc = visit(search, signature, first);
        if (rc == 0 && second.count && second.start != first.start)
            rc = visit(search, signature, second);
    }
    return rc;
}

/* Ten more formats have their magic in the last 4 KiB, where all but the mirror can be zeros. */
static int look_behind_mirror(struct search *search)
{
    uint64_t end = geometry_size(search->geometry);
    uint64_t start = max64(geometry_mirror(search->geometry) + SECTOR_SIZE, end - SUPER_AREA);
    if (device_read(search->device, start, search->piece, end - start) < 0 ||
        bytes_are_zero(search->piece, end - start))
        return 0;
    return runs_add(&search->found->bytes, (struct run){start, end - start});
}

int foreign_find(struct device *device, const struct geometry *geometry, struct foreign *found)
{
    struct search *search = malloc(sizeof *search);
    if (!search)
        return -ENOMEM;
    search->device = device;
    search->geometry = geometry;
    search->found = found;
    search->head_size = min64(HEAD_BYTES, geometry_size(geometry));
    if (device_read(device, 0, search->head, search->head_size) < 0)
        search->head_size = 0;
    runs_clear(&found->bytes);
    int rc = look_behind_mirror(search);
    for (size_t i = 0; rc == 0 && i < COUNT(signatures); i++) {
        uint64_t before = found->bytes.blocks;
        if ((rc = each_place(search, &signatures[i], look_at)) == 0 && found->bytes.blocks > before)
            rc = each_place(search, &signatures[i], note_blocks);
    }
    free(search);
    if (rc == 0)
        rc = runs_unite(&found->bytes, NULL);
    return rc < 0 ? rc : runs_unite(&found->blocks, NULL);
}

void foreign_free(struct foreign *found)
{
    runs_clear(&found->bytes);
    runs_clear(&found->blocks);
}
