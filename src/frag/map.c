/* Draws the map in characters, and writes the frame of the page's map for map.js to fill. */
#include "frag/map.h"

#include "base/arith.h"
#include "frag/map_script.h" /* the build makes it from the scripts here */
#include "text/number.h"

#include <errno.h>
#include <inttypes.h>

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

static void write_survey(FILE *out, const struct survey *survey)
{
    fprintf(out,
            "<script class=\"survey\" type=\"application/octet-stream\" data-written=\"%" PRIu64
            "\">%s</script>\n",
            survey->written, survey->text);
}

static const char controls[] =
    "<h2>Map</h2>\n<div class=\"controls\"><button id=\"in\">Zoom in</button>"
    "<button id=\"out\">Zoom out</button><button id=\"all\">Whole volume</button>"
    "<label>Colour by <select id=\"colour\" autocomplete=\"off\">"
    "<option value=\"kind\">kind of block</option><option value=\"directory\">directory</option>"
    "<option value=\"extents\">extents of the file</option></select></label>"
    "<span id=\"range\"></span></div>\n";

static const char player[] =
    "<div class=\"controls\"><button id=\"play\">Play</button>"
    "<input id=\"time\" type=\"range\" autocomplete=\"off\" aria-label=\"Time\">"
    "<output id=\"moment\"></output></div>\n";

static const char picture[] =
    "<canvas id=\"map\" tabindex=\"0\" role=\"img\" aria-label=\"Map of the volume\"></canvas>\n"
    "<div id=\"legend\" class=\"legend\"></div>\n"
    "<p id=\"pointed\" aria-live=\"polite\">The map needs JavaScript.</p>\n";

int map_write_html(FILE *out, const struct scan *scan, const struct film *film)
{
    struct survey last = {film ? film->written : 0};
    int error = survey_take(scan, &last);
    if (error)
        return error;
    size_t earlier = film ? film->surveys.count : 0;
    fprintf(out, "%s%s%s", controls, earlier ? player : "", picture);
    for (size_t i = 0; i < earlier; i++)
        write_survey(out, &film->surveys.items[i]);
    write_survey(out, &last);
    free(last.text);
    fprintf(out, "<script type=\"module\">\n%s</script>\n", MAP_SCRIPT);
    return 0;
}
