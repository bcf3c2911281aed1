#include "erofs/shape.h"

#include "base/arith.h"
#include "erofs/directory.h"
#include "erofs/encoded.h"

#include <sys/stat.h>

/* A 32-bit kernel goes wrong on chunks of 4 GiB, so only the largest files get any over 1 GiB. */
#define CHUNK_SHIFT_USUAL 18
#define CHUNK_SHIFT_MAX 31
#define LARGEST_FILES (16384 * GIB)

static uint64_t blocks_in(uint64_t bytes)
{
    return divide_up(bytes, EROFS_BLOCK);
}

static struct run span_blocks(const struct erofs_span *span)
{
    return (struct run){span->offset / EROFS_BLOCK, blocks_in(span->length)};
}

bool erofs_stretch_next(const struct erofs_file *file, unsigned chunk_shift,
                        struct erofs_stretch *stretch)
{
    uint64_t chunk = (uint64_t)1 << chunk_shift, total = blocks_in(file->is.size);
    uint64_t start = stretch->end;
    size_t i = stretch->span;
    if (start >= total)
        return false;
    while (i < file->spans.count && run_end(span_blocks(&file->spans.items[i])) <= start)
        i++;
    const struct erofs_span *span = i < file->spans.count ? &file->spans.items[i] : NULL;
    struct run next = span ? span_blocks(span) : (struct run){total};
    *stretch = (struct erofs_stretch){EROFS_COPIED, start, min64(total, start + chunk), .span = i};
    if (!start && file->head.count)
        return true;
    bool in_span = span && next.start <= start;
    uint64_t alike = in_span ? run_end(next) - span->dirty_tail : next.start;
    uint64_t end = alike == total ? total : align_down(alike, chunk);
    if (end > start) {
        stretch->kind = in_span ? EROFS_DIRECT : EROFS_ZEROS;
        stretch->end = end;
        stretch->block = in_span ? span->address / EROFS_BLOCK + (start - next.start) : 0;
    }
    return true;
}

uint64_t erofs_record_base(const struct erofs_file *file)
{
    size_t xattrs = file->xattrs.count;
    return sizeof(struct disk_erofs_inode) + (xattrs ? EROFS_XATTR_HEADER + xattrs : 0);
}

static uint64_t room_for(struct erofs_shape shape)
{
    return shape.record + shape.own_blocks * EROFS_BLOCK;
}

/* The last block's bytes go beside the inode if both fit in a block. */
static struct erofs_shape inline_if_possible(struct erofs_shape plain)
{
    uint64_t tail = plain.size % EROFS_BLOCK;
    if (!tail || plain.record + tail > EROFS_BLOCK)
        return plain;
    return (struct erofs_shape){EROFS_INLINE, 0, plain.size, plain.record + tail,
                                excess(plain.own_blocks, 1)};
}

static struct erofs_shape chunked(const struct erofs_file *file, unsigned chunk_shift)
{
    uint64_t chunks = divide_up(blocks_in(file->is.size), (uint64_t)1 << chunk_shift);
    struct erofs_shape shape = {EROFS_CHUNKED, chunk_shift, file->is.size,
                                erofs_record_base(file) + chunks * sizeof(le32)};
    for (struct erofs_stretch at = {0}; erofs_stretch_next(file, chunk_shift, &at);)
        shape.own_blocks += at.kind == EROFS_COPIED ? at.end - at.start : 0;
    return shape;
}

static struct erofs_shape best_chunked(const struct erofs_file *file)
{
    unsigned most = file->is.size > LARGEST_FILES ? CHUNK_SHIFT_MAX : CHUNK_SHIFT_USUAL;
    struct erofs_shape best = chunked(file, 0);
    for (unsigned shift = 1; shift <= most && EROFS_BLOCK << (shift - 1) < file->is.size; shift++) {
        struct erofs_shape shape = chunked(file, shift);
        if (room_for(shape) < room_for(best))
            best = shape;
    }
    return best;
}

struct erofs_shape erofs_shape_choose(const struct erofs_file *file)
{
    struct erofs_shape plain = {EROFS_PLAIN, 0, file->is.size, erofs_record_base(file)};
    if (S_ISDIR(file->is.mode)) {
        plain.size = erofs_directory_size(file);
        plain.own_blocks = blocks_in(plain.size);
        return inline_if_possible(plain);
    }
    if (file->needs.encoded)
        return erofs_encoded_shape(file, plain.record);
    uint64_t total = blocks_in(plain.size);
    struct erofs_stretch first = {0};
    if (!erofs_stretch_next(file, 0, &first) || (first.kind == EROFS_DIRECT && first.end == total))
        return plain;
    if (first.kind == EROFS_COPIED && total == 1) {
        plain.own_blocks = 1;
        return inline_if_possible(plain);
    }
    struct erofs_shape best = best_chunked(file), with_tail = inline_if_possible(plain);
    bool only_tail_is_odd = first.kind == EROFS_DIRECT && first.end == total - 1;
    if (only_tail_is_odd && with_tail.layout == EROFS_INLINE &&
        room_for(with_tail) < room_for(best))
        return with_tail;
    return best;
}
