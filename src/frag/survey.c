/* Packs a scan into numbers and names, deflates them, and spells the result in base64. */
#include "frag/survey.h"

#include "frag/stats.h"
#include "text/utf8.h"

#include <errno.h>
#include <nettle/base64.h>
#include <stdio.h>
#include <zlib.h>

#define FILM_BYTES_MOST (8 * MIB)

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
    pack_number(out, SPAN_KINDS);
    for (enum span_kind kind = 0; kind < SPAN_KINDS; kind++)
        fprintf(out, "%s%c", frag_stats_kind_name(scan, kind), '\0');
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

static int encode(const char *bytes, size_t size, struct survey *survey)
{
    uLongf length = compressBound(size);
    unsigned char *deflated = malloc(length);
    survey->text = NULL;
    if (deflated && compress2(deflated, &length, (const Bytef *)bytes, size, 3) == Z_OK) {
        survey->size = BASE64_ENCODE_RAW_LENGTH(length);
        survey->text = calloc(survey->size + 1, 1);
    }
    if (survey->text)
        base64_encode_raw(survey->text, length, deflated);
    free(deflated);
    return survey->text ? 0 : -ENOMEM;
}

int survey_take(const struct scan *scan, struct survey *survey)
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
            error = encode(bytes, size, survey);
    }
    free(pieces);
    free(bytes);
    return error;
}

static uint64_t film_bytes(const struct film *film)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < film->surveys.count; i++)
        bytes += film->surveys.items[i].size;
    return bytes;
}

static void halve(struct film *film)
{
    struct survey *surveys = film->surveys.items;
    for (size_t i = 0; i < film->surveys.count; i++) {
        if (i % 2)
            free(surveys[i].text);
        else
            surveys[i / 2] = surveys[i];
    }
    film->surveys.count = (film->surveys.count + 1) / 2;
    film->halvings++;
}

int film_add(struct film *film, const struct scan *scan, uint64_t written)
{
    if (film->offered++ % ((uint64_t)1 << film->halvings))
        return 0;
    struct survey survey = {written};
    if (survey_take(scan, &survey) < 0 || ARRAY_ADD(&film->surveys, survey) < 0) {
        free(survey.text);
        return -ENOMEM;
    }
    while (film->surveys.count > 1 && film_bytes(film) > FILM_BYTES_MOST)
        halve(film);
    return 0;
}

void film_free(struct film *film)
{
    for (size_t i = 0; i < film->surveys.count; i++)
        free(film->surveys.items[i].text);
    free(film->surveys.items);
    *film = (struct film){0};
}
