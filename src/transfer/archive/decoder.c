/* One table puts the compression libraries behind the same three calls. */
#include "transfer/archive/decoder.h"

#include <lz4.h>
#include <lz4frame.h>
#include <lzma.h>
#include <stdlib.h>
#include <zlib.h>
#ifdef HAVE_ZSTD
#include <zstd.h>
#include <zstd_errors.h>
#endif

#include "base/arith.h"
#include "base/little.h"

#define WINDOW_BITS_MAX 30 /* a few bytes of header must not ask for all memory */
#define GZIP_ONLY (MAX_WBITS + 16)
#define LEGACY_BLOCK (8 << 20)
#define LEGACY_PACKED_MAX LZ4_COMPRESSBOUND(LEGACY_BLOCK)

/* lz4's first format, which Linux wants for an initramfs: blocks, each after its size. */
struct legacy {
    size_t wanted, gathered; /* of `packed` */
    size_t made, given;      /* of `plain` */
    bool has_begun;
    char packed[LEGACY_PACKED_MAX], plain[LEGACY_BLOCK];
};

struct decoder {
    const struct codec *codec;
    union {
        z_stream gzip;
        lzma_stream xz;
        struct ZSTD_DCtx_s *zstd;
        LZ4F_dctx *lz4;
        struct legacy *legacy;
    };
};

struct codec {
    const char *magic;
    unsigned char any_bits; /* of the first byte */
    bool (*start)(struct decoder *decoder);
    enum decoder_result (*step)(struct decoder *decoder, struct decoder_io *io);
    void (*end)(struct decoder *decoder);
};

static void advance(struct decoder_io *io, size_t taken, size_t given)
{
    io->in += taken;
    io->in_size -= taken;
    io->out += given;
    io->out_size -= given;
}

static enum decoder_result damaged(struct decoder_io *io, const char *why)
{
    io->why = why;
    return DECODER_DAMAGED;
}

static bool gzip_start(struct decoder *decoder)
{
    return inflateInit2(&decoder->gzip, GZIP_ONLY) == Z_OK;
}

static enum decoder_result gzip_step(struct decoder *decoder, struct decoder_io *io)
{
    z_stream *gzip = &decoder->gzip;
    gzip->next_in = io->in;
    gzip->avail_in = (uInt)io->in_size;
    gzip->next_out = io->out;
    gzip->avail_out = (uInt)io->out_size;
    int result = inflate(gzip, Z_NO_FLUSH);
    advance(io, io->in_size - gzip->avail_in, io->out_size - gzip->avail_out);
    if (result == Z_OK || result == Z_BUF_ERROR || result == Z_STREAM_END)
        return result == Z_STREAM_END ? DECODER_ENDED : DECODER_GOES_ON;
    return result == Z_MEM_ERROR ? DECODER_NO_MEMORY
                                 : damaged(io, gzip->msg ? gzip->msg : zError(result));
}

static void gzip_end(struct decoder *decoder)
{
    inflateEnd(&decoder->gzip);
}

static bool xz_start(struct decoder *decoder)
{
    return lzma_stream_decoder(&decoder->xz, (1 << WINDOW_BITS_MAX) + MIB, 0) == LZMA_OK;
}

static enum decoder_result xz_step(struct decoder *decoder, struct decoder_io *io)
{
    lzma_stream *xz = &decoder->xz;
    xz->next_in = io->in;
    xz->avail_in = io->in_size;
    xz->next_out = io->out;
    xz->avail_out = io->out_size;
    lzma_ret result = lzma_code(xz, LZMA_RUN);
    advance(io, io->in_size - xz->avail_in, io->out_size - xz->avail_out);
    if (result == LZMA_OK || result == LZMA_STREAM_END)
        return result == LZMA_OK ? DECODER_GOES_ON : DECODER_ENDED;
    if (result == LZMA_MEMLIMIT_ERROR)
        return DECODER_TOO_WIDE;
    return result == LZMA_MEM_ERROR ? DECODER_NO_MEMORY : damaged(io, "bad xz data");
}

static void xz_end(struct decoder *decoder)
{
    lzma_end(&decoder->xz);
}

#ifdef HAVE_ZSTD
static bool zstd_start(struct decoder *decoder)
{
    decoder->zstd = ZSTD_createDCtx();
    return decoder->zstd && !ZSTD_isError(ZSTD_DCtx_setParameter(decoder->zstd, ZSTD_d_windowLogMax,
                                                                 WINDOW_BITS_MAX));
}

static enum decoder_result zstd_step(struct decoder *decoder, struct decoder_io *io)
{
    ZSTD_inBuffer in = {io->in, io->in_size, 0};
    ZSTD_outBuffer out = {io->out, io->out_size, 0};
    size_t result = ZSTD_decompressStream(decoder->zstd, &out, &in);
    if (ZSTD_getErrorCode(result) == ZSTD_error_memory_allocation)
        return DECODER_NO_MEMORY;
    if (ZSTD_getErrorCode(result) == ZSTD_error_frameParameter_windowTooLarge)
        return DECODER_TOO_WIDE;
    if (ZSTD_isError(result))
        return damaged(io, ZSTD_getErrorName(result));
    advance(io, in.pos, out.pos);
    return result == 0 ? DECODER_ENDED : DECODER_GOES_ON;
}

static void zstd_end(struct decoder *decoder)
{
    ZSTD_freeDCtx(decoder->zstd);
}
#endif

static bool lz4_start(struct decoder *decoder)
{
    return !LZ4F_isError(LZ4F_createDecompressionContext(&decoder->lz4, LZ4F_VERSION));
}

static enum decoder_result lz4_step(struct decoder *decoder, struct decoder_io *io)
{
    size_t taken = io->in_size, given = io->out_size;
    size_t result = LZ4F_decompress(decoder->lz4, io->out, &given, io->in, &taken, NULL);
    if (LZ4F_isError(result))
        return damaged(io, "bad lz4 data");
    advance(io, taken, given);
    return result == 0 ? DECODER_ENDED : DECODER_GOES_ON;
}

static void lz4_end(struct decoder *decoder)
{
    LZ4F_freeDecompressionContext(decoder->lz4);
}

static bool legacy_start(struct decoder *decoder)
{
    return (decoder->legacy = calloc(1, sizeof *decoder->legacy));
}

/* The format has no end mark. It ends with a short block, or where no block's size can be. */
static enum decoder_result legacy_begin_block(struct legacy *legacy, struct decoder_io *io)
{
    le32 size = {0};
    if (!legacy->has_begun)
        advance(io, sizeof size, 0);
    else if (legacy->made < LEGACY_BLOCK || decoder_knows(io->in, io->in_size))
        return DECODER_ENDED;
    legacy->has_begun = true;
    if (io->in_size >= sizeof size)
        memcpy(&size, io->in, sizeof size);
    if (get32(size) == 0 || get32(size) > LEGACY_PACKED_MAX)
        return DECODER_ENDED;
    advance(io, sizeof size, 0);
    legacy->wanted = get32(size);
    legacy->gathered = 0;
    return DECODER_GOES_ON;
}

static enum decoder_result legacy_gather(struct legacy *legacy, struct decoder_io *io)
{
    size_t size = min64(legacy->wanted - legacy->gathered, io->in_size);
    memcpy(legacy->packed + legacy->gathered, io->in, size);
    advance(io, size, 0);
    if ((legacy->gathered += size) < legacy->wanted)
        return DECODER_GOES_ON;
    int made =
        LZ4_decompress_safe(legacy->packed, legacy->plain, (int)legacy->wanted, LEGACY_BLOCK);
    if (made < 0)
        return damaged(io, "bad lz4 data");
    legacy->made = (size_t)made;
    legacy->given = 0;
    return DECODER_GOES_ON;
}

static enum decoder_result legacy_step(struct decoder *decoder, struct decoder_io *io)
{
    struct legacy *legacy = decoder->legacy;
    if (legacy->gathered < legacy->wanted)
        return legacy_gather(legacy, io);
    if (legacy->given == legacy->made)
        return legacy_begin_block(legacy, io);
    size_t size = min64(legacy->made - legacy->given, io->out_size);
    memcpy(io->out, legacy->plain + legacy->given, size);
    advance(io, 0, size);
    legacy->given += size;
    return DECODER_GOES_ON;
}

static void legacy_end(struct decoder *decoder)
{
    free(decoder->legacy);
}

static const struct codec *find_codec(const unsigned char *bytes, size_t size)
{
    static const struct codec codecs[] = {
        {"\x1f\x8b\x08", 0, gzip_start, gzip_step, gzip_end},
        {"\3757zXZ", 0, xz_start, xz_step, xz_end},
#ifdef HAVE_ZSTD
        {"\x28\xb5\x2f\xfd", 0, zstd_start, zstd_step, zstd_end},
#endif
        {"\x04\x22\x4d\x18", 0, lz4_start, lz4_step, lz4_end},
        {"\x02\x21\x4c\x18", 0, legacy_start, legacy_step, legacy_end},
        /* A frame to skip, which is the same in lz4 and zstd. */
        {"\x5f\x2a\x4d\x18", 0x0f, lz4_start, lz4_step, lz4_end},
    };
    for (const struct codec *codec = codecs; codec < codecs + sizeof codecs / sizeof *codecs;
         codec++) {
        size_t length = strlen(codec->magic);
        if (size >= length && (bytes[0] | codec->any_bits) == (unsigned char)codec->magic[0] &&
            memcmp(bytes + 1, codec->magic + 1, length - 1) == 0)
            return codec;
    }
    return NULL;
}

bool decoder_knows(const unsigned char *bytes, size_t size)
{
    return find_codec(bytes, size);
}

struct decoder *decoder_open(const unsigned char *bytes, size_t size)
{
    struct decoder *decoder = calloc(1, sizeof *decoder);
    if (!decoder)
        return NULL;
    decoder->codec = find_codec(bytes, size);
    if (decoder->codec->start(decoder))
        return decoder;
    decoder_close(decoder);
    return NULL;
}

enum decoder_result decoder_step(struct decoder *decoder, struct decoder_io *io)
{
    return decoder->codec->step(decoder, io);
}

void decoder_close(struct decoder *decoder)
{
    if (decoder)
        decoder->codec->end(decoder);
    free(decoder);
}
