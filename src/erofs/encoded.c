#include "erofs/encoded.h"

#include "base/arith.h"

/*
 * To read any part of an extent, the kernel fills its cache with all of it, even if it is a hole.
 * These keep a small read small.
 */
#define PLAIN_MAX (32 * KIB)
#define HOLE_MAX (16 * MIB)

#define MAP_ALIGNMENT 8
#define CLUSTER_SHIFT 5 /* in blocks; any chunk fits in one such cluster */

/* Bytes of a file that are alike. The table cuts them into extents. Starts as all zeros. */
struct part {
    uint64_t offset, end;
    enum {
        HOLE,
        HEAD,
        SPAN
    } kind;
    size_t next_span;
};

static bool next_part(const struct erofs_file *file, struct part *part)
{
    const struct erofs_span *span =
        part->next_span < file->spans.count ? &file->spans.items[part->next_span] : NULL;
    part->offset = part->end;
    if (!part->offset && file->head.count) {
        part->kind = HEAD;
        part->end = file->head_method ? file->head_length
                                      : min64(EROFS_BLOCK, span ? span->offset : EROFS_BLOCK);
    } else if (span && span->offset <= part->offset) {
        part->kind = SPAN;
        part->end = span->offset + erofs_span_reach(span);
        part->next_span++;
    } else {
        part->kind = HOLE;
        part->end = span ? span->offset : file->is.size;
    }
    part->end = min64(max64(part->end, part->offset), file->is.size);
    return part->offset < file->is.size;
}

/* The span or the head, as if that were in `own_block`. */
static struct erofs_span source_of(const struct erofs_file *file, struct part part,
                                   uint64_t own_block)
{
    if (part.kind == SPAN)
        return file->spans.items[part.next_span - 1];
    return (struct erofs_span){.address = own_block * EROFS_BLOCK,
                               .method = part.kind == HEAD ? file->head_method : EROFS_UNCOMPRESSED,
                               .stored = (uint32_t)file->head.count};
}

static uint64_t extent_length_max(const struct erofs_file *file, struct part part)
{
    struct erofs_span source = source_of(file, part, 0);
    if (part.kind == HOLE || source.method)
        return HOLE_MAX;
    return source.shared ? EROFS_BLOCK : PLAIN_MAX;
}

static uint64_t count_extents(const struct erofs_file *file)
{
    uint64_t count = 0;
    for (struct part part = {0}; next_part(file, &part);)
        count += divide_up(part.end - part.offset, extent_length_max(file, part));
    return count;
}

static size_t extent_size(const struct erofs_file *file)
{
    return file->is.size > UINT32_MAX ? sizeof(struct disk_erofs_extent) : EROFS_EXTENT_SHORT;
}

static uint64_t header_end(uint64_t base)
{
    return align_up(base, MAP_ALIGNMENT) + sizeof(struct disk_erofs_map);
}

static uint64_t inline_record(const struct erofs_file *file, uint64_t base)
{
    return header_end(base) + sizeof(struct disk_erofs_cluster) + file->head.count;
}

static bool is_inline(const struct erofs_file *file, uint64_t base)
{
    return file->head_method && file->head_length == file->is.size &&
           inline_record(file, base) <= EROFS_BLOCK;
}

struct erofs_shape erofs_encoded_shape(const struct erofs_file *file, uint64_t base)
{
    if (is_inline(file, base))
        return (struct erofs_shape){EROFS_ENCODED, 0, file->is.size, inline_record(file, base)};
    uint64_t table = align_up(header_end(base), extent_size(file));
    return (struct erofs_shape){EROFS_ENCODED, 0, file->is.size,
                                table + count_extents(file) * extent_size(file),
                                file->head.count > 0};
}

uint32_t erofs_encoded_blocks(const struct erofs_file *file)
{
    uint64_t blocks = file->head.count > 0;
    for (size_t i = 0; i < file->spans.count; i++) {
        const struct erofs_span *span = &file->spans.items[i];
        blocks += divide_up(span->method ? span->stored : span->length, EROFS_BLOCK);
    }
    return (uint32_t)min64(blocks, UINT32_MAX);
}

static void put_padding(struct erofs_stream *record, uint64_t position, uint64_t alignment)
{
    static const uint8_t zeros[sizeof(struct disk_erofs_extent)];
    erofs_stream_put(record, zeros, align_up(position, alignment) - position);
}

static void put_inline(const struct erofs_file *file, struct erofs_stream *record)
{
    struct disk_erofs_map map = {.count = put32((uint32_t)file->head.count << 16),
                                 .advice = put16(EROFS_ADVICE_INLINE),
                                 .algorithm = (uint8_t)(file->head_method - 1),
                                 .cluster_shift = CLUSTER_SHIFT};
    struct disk_erofs_cluster cluster = {.type = put16(EROFS_CLUSTER_HEAD | EROFS_CLUSTER_PARTIAL)};
    erofs_stream_put(record, &map, sizeof map);
    erofs_stream_put(record, &cluster, sizeof cluster);
    erofs_stream_put(record, file->head.items, file->head.count);
}

/*
 * Every chunk counts as partial. Only expanding it would tell whether it was cut short, and the
 * kernel's deflate would otherwise fail on a stream whose last bytes lie alone in a page.
 *
 * The kernel knows stored bytes by their address alone, so all extents that start at a shared one
 * must give the same number.
 */
static uint32_t stored_field(const struct erofs_file *file, struct erofs_span source,
                             uint64_t address, uint64_t length)
{
    if (!source.method)
        return (uint32_t)(source.shared ? min64(EROFS_BLOCK, file->data_end - address) : length);
    return source.stored | EROFS_EXTENT_PARTIAL | (uint32_t)source.method << EROFS_METHOD_SHIFT;
}

static void put_part(const struct erofs_file *file, struct part part, uint64_t own_block,
                     struct erofs_stream *record)
{
    struct erofs_span source = source_of(file, part, own_block);
    uint64_t step = extent_length_max(file, part);
    for (uint64_t offset = part.offset; offset < part.end; offset += step) {
        struct disk_erofs_extent extent = {.offset = put64(offset)};
        if (part.kind != HOLE) {
            uint64_t address = source.address + (offset - part.offset);
            extent.stored =
                put32(stored_field(file, source, address, min64(step, part.end - offset)));
            extent.address = put64(address);
        }
        erofs_stream_put(record, &extent, extent_size(file));
    }
}

void erofs_encoded_put(const struct erofs_file *file, uint64_t base, uint64_t own_block,
                       struct erofs_stream *record)
{
    put_padding(record, base, MAP_ALIGNMENT);
    if (is_inline(file, base)) {
        put_inline(file, record);
        return;
    }
    bool is_short = extent_size(file) == EROFS_EXTENT_SHORT;
    struct disk_erofs_map map = {
        put32((uint32_t)count_extents(file)),
        put16(is_short ? EROFS_ADVICE_SHORT_EXTENTS : EROFS_ADVICE_LONG_EXTENTS)};
    erofs_stream_put(record, &map, sizeof map);
    put_padding(record, header_end(base), extent_size(file));
    for (struct part part = {0}; next_part(file, &part);)
        put_part(file, part, own_block, record);
}
