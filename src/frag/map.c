/* Draws the map in characters, and packs a scan for map.js to draw. */
#include "frag/map.h"

#include "base/arith.h"
#include "frag/map_script.h" /* the build makes it from map.js */
#include "text/number.h"
#include "text/utf8.h"

#include <errno.h>
#include <zlib.h>

enum {
    COLUMNS = 64,
    ROWS = 8,
};

/* `blocks` counts those of each kind in one cell. */
static char cell_character(const uint64_t blocks[SPAN_KINDS])
{
    uint64_t free_blocks = blocks[SPAN_LOCALLY_FREE] + blocks[SPAN_GLOBALLY_FREE];
    uint64_t used =
        blocks[SPAN_OWNED] + blocks[SPAN_METADATA] + blocks[SPAN_RESERVED] + blocks[SPAN_VIEW];
    if (used == 0)
        return free_blocks ? '.' : '?';
    if (2 * blocks[SPAN_METADATA] > used)
        return 'M';
    if (2 * blocks[SPAN_RESERVED] > used)
        return 'R';
    if (2 * blocks[SPAN_VIEW] > used)
        return 'E';
    uint64_t rest = free_blocks + blocks[SPAN_UNKNOWN];
    if (rest == 0)
        return '#';
    return used >= rest ? '+' : '-';
}

void map_write_text(FILE *out, const struct scan *scan)
{
    uint64_t end = layout_end(&scan->layout), cell = divide_up(end, COLUMNS * ROWS);
    const struct span *span = scan->layout.spans.items;
    bool has_view = false;
    fprintf(out, "Map, %s a character\n", number_format_size(cell * scan->volume.block_size).text);
    for (uint64_t at = 0, drawn = 1; at < end; drawn++) {
        uint64_t blocks[SPAN_KINDS] = {0};
        for (uint64_t stop = min64(at + cell, end); at < stop;) {
            uint64_t next = min64(stop, span->start + span->count);
            blocks[span->kind] += next - at;
            at = next;
            span += at == span->start + span->count;
        }
        has_view |= blocks[SPAN_VIEW] > 0;
        fputc(cell_character(blocks), out);
        if (drawn % COLUMNS == 0 || at == end)
            fputc('\n', out);
    }
    fprintf(out, "# full  + over half  - under half  %s  M metadata  R reserved%s\n",
            scan->knows_free_space ? ". free" : "? unknown", has_view ? "  E EROFS index" : "");
}

/* Seven bits a byte, the low ones first. */
static void pack_number(FILE *out, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        fputc_unlocked((int)(value & 0x7f) | 0x80, out);
    fputc_unlocked((int)value, out);
}

static void pack_name(FILE *out, const struct scan *scan, struct scan_name name)
{
    pack_number(out, name.folder);
    for (const char *text = scan->text.items + name.text; *text;) {
        size_t length = utf8_printable_length(text);
        if (length)
            fwrite_unlocked(text, 1, length, out);
        else
            fprintf(out, "\\x%02x", (unsigned char)*text);
        text += length ? length : 1;
    }
    fputc_unlocked('\0', out);
}

/* In the order in which map.js unpacks it. */
static void pack_scan(FILE *out, const struct scan *scan, const struct scan_piece *pieces)
{
    pack_number(out, scan->volume.block_size);
    pack_number(out, scan->volume.scheme.classes);
    for (unsigned i = 0; i < scan->volume.scheme.classes; i++)
        pack_number(out, scan->volume.scheme.size[i]);
    pack_number(out, scan->layout.spans.count);
    for (size_t i = 0; i < scan->layout.spans.count; i++) {
        pack_number(out, scan->layout.spans.items[i].count);
        pack_number(out, scan->layout.spans.items[i].kind);
        pack_number(out, scan->layout.spans.items[i].size_class);
    }
    pack_number(out, scan->folders.count);
    for (size_t i = 0; i < scan->folders.count; i++)
        pack_name(out, scan, scan->folders.items[i]);
    pack_number(out, scan->files.count);
    for (size_t i = 0; i < scan->files.count; i++) {
        pack_number(out, scan->files.items[i].size);
        pack_number(out, scan->files.items[i].runs);
        pack_name(out, scan, scan->files.items[i].name);
    }
    pack_number(out, scan->extents.count);
    for (size_t i = 0; i < scan->extents.count; i++) {
        pack_number(out, pieces[i].start - (i ? pieces[i - 1].start : 0));
        pack_number(out, pieces[i].count);
        pack_number(out, pieces[i].file);
    }
}

static void write_base64(FILE *out, const unsigned char *bytes, size_t size)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    for (size_t at = 0; at < size; at += 3) {
        uint32_t bits = 0;
        for (size_t i = 0; i < 3; i++)
            bits = bits << 8 | (at + i < size ? bytes[at + i] : 0);
        for (size_t i = 0; i < 4; i++)
            fputc_unlocked(at + i <= size ? digits[bits >> (18 - 6 * i) & 63] : '=', out);
    }
}

static int write_deflated(FILE *out, const char *bytes, size_t size)
{
    uLongf length = compressBound(size);
    unsigned char *deflated = malloc(length);
    bool done = deflated && compress2(deflated, &length, (const Bytef *)bytes, size, 3) == Z_OK;
    if (done)
        write_base64(out, deflated, length);
    free(deflated);
    return done ? 0 : -ENOMEM;
}

static int write_data(FILE *out, const struct scan *scan)
{
    char *bytes = NULL;
    size_t size = 0;
    struct scan_piece *pieces = scan_pieces(scan);
    FILE *packed = pieces ? open_memstream(&bytes, &size) : NULL;
    int error = -ENOMEM;
    if (packed) {
        pack_scan(packed, scan, pieces);
        bool failed = ferror(packed);
        if (fclose(packed) == 0 && !failed)
            error = write_deflated(out, bytes, size);
    }
    free(pieces);
    free(bytes);
    return error;
}

static void write_legend(FILE *out, const struct scan *scan, const struct frag_stats *stats)
{
    fputs("<div class=\"legend\">", out);
    for (enum span_kind kind = 0; kind < SPAN_KINDS; kind++) {
        if (stats->blocks[kind] == 0)
            continue;
        fprintf(out,
                "<span><i class=\"swatch\" style=\"background:var(--k%u)\"></i>"
                "<span id=\"kind%u\">%s</span> %s</span>",
                kind, kind, frag_stats_kind_name(scan, kind),
                number_format_size(stats->blocks[kind] * scan->volume.block_size).text);
    }
    fputs("<span><i class=\"swatch\" style=\"background:var(--k7)\"></i>"
          "owned by a file in several extents</span></div>\n",
          out);
}

int map_write_html(FILE *out, const struct scan *scan, const struct frag_stats *stats)
{
    fputs("<h2>Map</h2>\n", out);
    write_legend(out, scan, stats);
    fputs("<div class=\"controls\"><button id=\"in\">Zoom in</button> "
          "<button id=\"out\">Zoom out</button> <button id=\"all\">Whole volume</button>"
          "<span id=\"range\"></span></div>\n"
          "<canvas id=\"map\" tabindex=\"0\" role=\"img\" aria-label=\"Map of the "
          "volume\"></canvas>\n"
          "<p id=\"pointed\" aria-live=\"polite\">The map needs JavaScript.</p>\n"
          "<script id=\"survey\" type=\"application/octet-stream\">",
          out);
    int error = write_data(out, scan);
    fprintf(out, "</script>\n<script type=\"module\">\n%s</script>\n", MAP_SCRIPT);
    return error;
}
