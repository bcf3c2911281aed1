/* Schemes as text. */
#include "buddy/scheme.h"
#include "buddy/words.h"

#include <inttypes.h>
#include <string.h>

static const struct stock_name {
    char name[12];
    enum buddy_family family;
    unsigned k;
} stock_names[] = {
    {"binary", BUDDY_RECURRENCE, 1}, {"fibonacci", BUDDY_RECURRENCE, 2},
    {"f2", BUDDY_RECURRENCE, 3},     {"weighted", BUDDY_WEIGHTED, 0},
    {"variant", BUDDY_VARIANT, 0},
};

#define STOCK_NAMES (sizeof(stock_names) / sizeof(stock_names[0]))

/* Reads the "44+14+14" that follows a size. Returns what is wrong with it, or NULL. */
static const char *take_split(const char **text, struct buddy_scheme *scheme)
{
    struct buddy_split *split = &scheme->split[scheme->classes];

    do {
        uint64_t size;
        int part = buddy_take_number(text, &size) ? buddy_scheme_exact(scheme, size) : -1;

        if (part < 0)
            return "has a part that is not one of the sizes before it";
        if (split->parts == BUDDY_MAX_PARTS)
            return "has more than 16 parts";
        split->part[split->parts++] = (uint8_t)part;
    } while (buddy_take_word(text, "+"));
    return NULL;
}

/* Reads one class. Returns what is wrong with it, or NULL. */
static const char *take_class(const char **text, struct buddy_scheme *scheme)
{
    if (scheme->classes == BUDDY_MAX_CLASSES)
        return "is one too many: a scheme has at most 64 classes";
    if (!buddy_take_number(text, &scheme->size[scheme->classes]))
        return "needs a whole number as its size";
    if (scheme->family == BUDDY_MULTIWAY && buddy_take_word(text, ":")) {
        const char *flaw = take_split(text, scheme);
        if (flaw)
            return flaw;
    }
    return **text && **text != ',' ? "must be followed by a comma or by nothing" : NULL;
}

static int parse_table(struct buddy_scheme *scheme, const char *text, char *why, size_t why_size)
{
    do {
        if (scheme->family == BUDDY_MULTIWAY && buddy_take_word(&text, "overhead=")) {
            if (!buddy_take_number(&text, &scheme->overhead) || *text)
                return buddy_refuse(why, why_size, "the overhead is a whole number, given last");
            break;
        }
        const char *flaw = take_class(&text, scheme);
        if (flaw)
            return buddy_refuse(why, why_size, "class %u %s", scheme->classes, flaw);
        scheme->classes++;
    } while (buddy_take_word(&text, ","));
    return buddy_scheme_check(scheme, why, why_size);
}

static int parse_stock(struct buddy_scheme *scheme, const char *text, char *why, size_t why_size)
{
    uint64_t k;

    for (const struct stock_name *stock = stock_names; stock < stock_names + STOCK_NAMES; stock++) {
        if (strcmp(text, stock->name) == 0) {
            buddy_scheme_stock(scheme, stock->family, stock->k);
            return 0;
        }
    }
    if (!buddy_take_word(&text, "k="))
        return buddy_refuse(why, why_size,
                            "unknown scheme; use binary, fibonacci, f2, weighted, variant, k=N or "
                            "sizes=1,2,3,5,...");
    if (!buddy_take_number(&text, &k) || *text || k < 1 || k > BUDDY_MAX_K)
        return buddy_refuse(why, why_size, "k must be from 1 to %d", BUDDY_MAX_K);
    buddy_scheme_stock(scheme, BUDDY_RECURRENCE, (unsigned)k);
    return 0;
}

int buddy_scheme_parse(struct buddy_scheme *scheme, const char *text, char *why, size_t why_size)
{
    struct buddy_scheme parsed = {.family = BUDDY_TAILORED};
    int error;

    if (buddy_take_word(&text, "sizes=")) {
        error = parse_table(&parsed, text, why, why_size);
    } else if (buddy_take_word(&text, "parts=")) {
        parsed.family = BUDDY_MULTIWAY;
        error = parse_table(&parsed, text, why, why_size);
    } else {
        error = parse_stock(&parsed, text, why, why_size);
    }
    if (!error)
        *scheme = parsed;
    return error;
}

static void add_table(struct buddy_text *text, const struct buddy_scheme *scheme)
{
    bool multiway = scheme->family == BUDDY_MULTIWAY;

    buddy_text_add(text, "%s", multiway ? "parts" : "sizes");
    for (unsigned i = 0; i < scheme->classes; i++) {
        buddy_text_add(text, "%c%" PRIu64, i ? ',' : '=', scheme->size[i]);
        for (unsigned part = 0; multiway && part < scheme->split[i].parts; part++)
            buddy_text_add(text, "%c%" PRIu64, part ? '+' : ':',
                           scheme->size[scheme->split[i].part[part]]);
    }
    if (multiway && scheme->overhead)
        buddy_text_add(text, ",overhead=%" PRIu64, scheme->overhead);
}

size_t buddy_scheme_format(const struct buddy_scheme *scheme, char *text, size_t size)
{
    struct buddy_text out = {text, size};

    for (const struct stock_name *stock = stock_names; stock < stock_names + STOCK_NAMES; stock++) {
        if (scheme->family == stock->family && scheme->k == stock->k) {
            buddy_text_add(&out, "%s", stock->name);
            return out.length;
        }
    }
    if (scheme->family == BUDDY_RECURRENCE)
        buddy_text_add(&out, "k=%u", scheme->k);
    else
        add_table(&out, scheme);
    return out.length;
}
