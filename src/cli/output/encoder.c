/* libarchive's filters do the work, but for zstd, where they would leave out the checksum. */
#include "cli/output/encoder.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#ifdef HAVE_ZSTD
#include <zstd.h>
#endif

#include "cli/output/output.h"

#define REFUSED (-1)
#define ZSTD_THREADS 4 /* any number above 0 gives the same bytes */

struct encoder {
    int fd, error;           /* nothing is written after an error */
    struct archive *archive; /* this, the next or neither */
    struct ZSTD_CCtx_s *zstd;
};

static int filter_for(const char *name)
{
    static const struct {
        int filter;
        const char *suffixes[5];
    } kinds[] = {
        {ARCHIVE_FILTER_GZIP, {".gz", ".tgz"}},
        {ARCHIVE_FILTER_BZIP2, {".bz2", ".tbz", ".tbz2", ".tz2"}},
        {ARCHIVE_FILTER_XZ, {".xz", ".txz"}},
        {ARCHIVE_FILTER_ZSTD, {".zst", ".tzst", ".zstd"}},
        {ARCHIVE_FILTER_LZ4, {".lz4"}},
        {ARCHIVE_FILTER_LZIP, {".lz"}},
        {ARCHIVE_FILTER_LZMA, {".lzma", ".tlz"}},
        {ARCHIVE_FILTER_COMPRESS, {".Z"}},
        {REFUSED, {".zip", ".7z", ".lzo", ".br"}},
    };
    const char *dot = strrchr(name, '.');
    for (size_t i = 0; dot && i < sizeof kinds / sizeof *kinds; i++) {
        for (const char *const *suffix = kinds[i].suffixes; *suffix; suffix++) {
            if (strcasecmp(dot, *suffix) == 0)
                return kinds[i].filter;
        }
    }
    return ARCHIVE_FILTER_NONE;
}

bool encoder_refuses(const char *name)
{
    return filter_for(name) == REFUSED;
}

static int put(struct encoder *encoder, const void *data, size_t size)
{
    return encoder->error ? encoder->error : (encoder->error = cli_write(encoder->fd, data, size));
}

static la_ssize_t put_compressed(struct archive *archive, void *encoder, const void *data,
                                 size_t size)
{
    (void)archive;
    return put(encoder, data, size) == 0 ? (la_ssize_t)size : -1;
}

/* libarchive's "raw" format is the content of its one entry. */
static bool start_filter(struct encoder *encoder, int filter)
{
    struct archive *archive = encoder->archive = archive_write_new();
    struct archive_entry *entry = archive_entry_new();
    bool is_ready = archive && entry && archive_write_add_filter(archive, filter) == ARCHIVE_OK;
    if (is_ready) {
        archive_write_set_format_raw(archive);
        archive_write_set_bytes_per_block(archive, 0);
        archive_write_set_filter_option(archive, "gzip", "timestamp", NULL);
        archive_entry_set_filetype(entry, AE_IFREG);
        is_ready = archive_write_open(archive, encoder, NULL, put_compressed, NULL) == ARCHIVE_OK &&
                   archive_write_header(archive, entry) == ARCHIVE_OK;
    }
    archive_entry_free(entry);
    return is_ready;
}

#ifdef HAVE_ZSTD
static bool start_zstd(struct encoder *encoder)
{
    if (!(encoder->zstd = ZSTD_createCCtx()))
        return false;
    ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_checksumFlag, 1);
    ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_nbWorkers, ZSTD_THREADS);
    return true;
}

/* NULL ends the frame. */
static bool run_zstd(struct encoder *encoder, const void *data, size_t size)
{
    char piece[ZSTD_BLOCKSIZE_MAX];
    ZSTD_inBuffer in = {data, size, 0};
    ZSTD_EndDirective directive = data ? ZSTD_e_continue : ZSTD_e_end;
    for (bool has_more = true; has_more;) {
        ZSTD_outBuffer out = {piece, sizeof piece, 0};
        size_t left = ZSTD_compressStream2(encoder->zstd, &out, &in, directive);
        if (ZSTD_isError(left) || put(encoder, piece, out.pos) < 0)
            return false;
        has_more = directive == ZSTD_e_end ? left > 0 : in.pos < in.size;
    }
    return true;
}

static void end_zstd(struct encoder *encoder)
{
    ZSTD_freeCCtx(encoder->zstd);
}
#else
#define start_zstd(encoder) start_filter(encoder, ARCHIVE_FILTER_ZSTD)
#define run_zstd(encoder, data, size) false
#define end_zstd(encoder) (void)0
#endif

/* A compressor that fails by itself has run out of memory. */
static int judge(struct encoder *encoder, bool has_worked)
{
    return has_worked || encoder->error ? encoder->error : (encoder->error = -ENOMEM);
}

int encoder_write(void *arg, const void *data, size_t size)
{
    struct encoder *encoder = arg;
    if (encoder->zstd)
        return judge(encoder, run_zstd(encoder, data, size));
    if (encoder->archive)
        return judge(encoder, archive_write_data(encoder->archive, data, size) >= 0);
    return put(encoder, data, size);
}

int encoder_close(struct encoder *encoder)
{
    int error =
        judge(encoder, encoder->zstd ? run_zstd(encoder, NULL, 0)
                                     : !encoder->archive ||
                                           archive_write_close(encoder->archive) == ARCHIVE_OK);
    archive_write_free(encoder->archive);
    end_zstd(encoder);
    if (close(encoder->fd) < 0 && !error)
        error = -errno;
    free(encoder);
    return error;
}

int encoder_open(int fd, const char *name, struct encoder **opened)
{
    int filter = filter_for(name);
    struct encoder *encoder = memory_check(calloc(1, sizeof *encoder));
    encoder->fd = fd;
    if (filter == ARCHIVE_FILTER_NONE ||
        (filter == ARCHIVE_FILTER_ZSTD ? start_zstd(encoder) : start_filter(encoder, filter))) {
        *opened = encoder;
        return 0;
    }
    encoder->error = encoder->error ? encoder->error : -ENOTSUP;
    return encoder_close(encoder);
}
