/* A heading's words are its runs of letters; a capital after a small letter starts one too. */
#include "text/heading.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "text/number.h"

static bool is_word_edge(const char *heading, const char *at)
{
    unsigned char before = at > heading ? (unsigned char)at[-1] : 0, after = (unsigned char)*at;
    return !isalpha(before) || !isalpha(after) ||
           (islower(before) && isupper(after) && after != 'B'); /* but "kB" is one word */
}

bool heading_has_word(const char *heading, const char *words)
{
    for (size_t length; (length = strcspn(words, " ")) > 0;
         words += length + (words[length] != 0)) {
        for (const char *at = heading; *at; at++) {
            if (strncasecmp(at, words, length) == 0 && is_word_edge(heading, at) &&
                is_word_edge(heading, at + length))
                return true;
        }
    }
    return false;
}

const char *heading_suffix(const char *heading)
{
    static const char *const suffixes[][2] = {
        {"K", "k kb kib kbyte kbytes kilobyte kilobytes kibibytes"},
        {"M", "m mb mib mbyte mbytes megabyte megabytes mebibytes"},
        {"G", "g gb gib gbyte gbytes gigabyte gigabytes gibibytes"},
        {"T", "tb tib terabytes tebibytes"},
        {"B", "b byte"},
    };
    for (size_t i = 0; i < sizeof suffixes / sizeof *suffixes; i++) {
        if (heading_has_word(heading, suffixes[i][1]))
            return suffixes[i][0];
    }
    return strcasestr(heading, "bytes") ? "B" : NULL;
}

int heading_parse_size(const char *suffix, const char *cell, uint64_t *bytes)
{
    char joined[64], whole[32];
    double value;
    /* R writes 100000 as 1e+05, and spreadsheets do the like with long numbers. */
    if (strcasestr(cell, "e+") && number_parse_real(cell, &value) == 0 && value == floor(value) &&
        snprintf(whole, sizeof whole, "%.0f", value) < (int)sizeof whole)
        cell = whole;

    bool is_bare = !cell[strspn(cell, "0123456789. ")];
    if (suffix && is_bare &&
        snprintf(joined, sizeof joined, "%s%s", cell, suffix) < (int)sizeof joined)
        cell = joined;
    return number_parse_size(cell, bytes);
}
