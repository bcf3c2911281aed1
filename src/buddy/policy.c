/* Coalescing policies as text. engine.c applies them. */
#include <buddyfs/buddy.h>

#include "buddy/words.h"

#include <string.h>

/* Above one half, a class could leave the lazy space. */
#define HIGHEST_RATIO 500

/* Reads a fraction below ten with at most three decimals, as thousandths. */
static bool take_ratio(const char **text, unsigned *thousandths)
{
    uint64_t whole = 0;
    bool digits = buddy_take_number(text, &whole);

    if (whole > 9)
        return false;
    *thousandths = (unsigned)whole * 1000;
    if (!buddy_take_word(text, "."))
        return digits;
    for (unsigned weight = 100; weight && **text >= '0' && **text <= '9'; weight /= 10) {
        *thousandths += weight * (unsigned)(*(*text)++ - '0');
        digits = true;
    }
    return digits;
}

int buddy_policy_parse(struct buddy_policy *policy, const char *text, char *why, size_t why_size)
{
    struct buddy_policy parsed = {BUDDY_WATERMARK, HIGHEST_RATIO, HIGHEST_RATIO};

    if (strcmp(text, "eager") == 0) {
        parsed = (struct buddy_policy){BUDDY_EAGER};
    } else if (strcmp(text, "delay2") == 0) {
        parsed = (struct buddy_policy){BUDDY_DELAY2};
    } else if (buddy_take_word(&text, "watermark=")) {
        if (!take_ratio(&text, &parsed.lazy) || !buddy_take_word(&text, ",") ||
            !take_ratio(&text, &parsed.speedup) || *text)
            return buddy_refuse(why, why_size,
                                "a watermark is two fractions of at most three decimals, as in "
                                "watermark=0.25,0.5");
    } else if (strcmp(text, "watermark") != 0) {
        return buddy_refuse(why, why_size,
                            "unknown policy; use eager, watermark[=LAZY,SPEEDUP] or delay2");
    }
    int error = buddy_policy_check(&parsed, why, why_size);
    if (!error)
        *policy = parsed;
    return error;
}

int buddy_policy_check(const struct buddy_policy *policy, char *why, size_t why_size)
{
    if (policy->coalescing == BUDDY_EAGER || policy->coalescing == BUDDY_DELAY2)
        return 0;
    if (policy->coalescing != BUDDY_WATERMARK)
        return buddy_refuse(why, why_size, "unknown policy %u", (unsigned)policy->coalescing);
    if (policy->lazy > policy->speedup || policy->speedup > HIGHEST_RATIO)
        return buddy_refuse(why, why_size, "a watermark needs 0 <= LAZY <= SPEEDUP <= 0.5");
    return 0;
}

static void add_ratio(struct buddy_text *text, unsigned thousandths)
{
    buddy_text_add(text, "%u%s", thousandths / 1000, thousandths % 1000 ? "." : "");
    for (unsigned rest = thousandths % 1000; rest; rest = rest % 100 * 10)
        buddy_text_add(text, "%u", rest / 100);
}

size_t buddy_policy_format(const struct buddy_policy *policy, char *text, size_t size)
{
    struct buddy_text out = {text, size};

    if (policy->coalescing != BUDDY_WATERMARK) {
        buddy_text_add(&out, "%s", policy->coalescing == BUDDY_EAGER ? "eager" : "delay2");
        return out.length;
    }
    buddy_text_add(&out, "watermark=");
    add_ratio(&out, policy->lazy);
    buddy_text_add(&out, ",");
    add_ratio(&out, policy->speedup);
    return out.length;
}
