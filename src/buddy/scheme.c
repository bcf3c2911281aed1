/* The tables of the stock schemes, and the rules that every table must meet. */
#include "buddy/scheme.h"

#include "buddy/words.h"

#include <errno.h>
#include <inttypes.h>

/* The size of class i of a stock family, given the sizes below it. */
static uint64_t stock_size(const struct buddy_scheme *scheme, unsigned i)
{
    if (i == 0)
        return 1;
    if (scheme->family == BUDDY_RECURRENCE)
        return scheme->size[i - 1] + (i >= scheme->k ? scheme->size[i - scheme->k] : 1);
    return i % 2 ? UINT64_C(2) << (i / 2) : UINT64_C(3) << (i / 2 - 1);
}

void buddy_scheme_stock(struct buddy_scheme *scheme, enum buddy_family family, unsigned k)
{
    *scheme = (struct buddy_scheme){.family = family, .k = k, .classes = BUDDY_MAX_CLASSES};
    for (unsigned i = 0; i < scheme->classes; i++)
        scheme->size[i] = stock_size(scheme, i);
}

int buddy_scheme_class(const struct buddy_scheme *scheme, uint64_t units)
{
    for (unsigned i = 0; i < scheme->classes; i++)
        if (scheme->size[i] >= units)
            return (int)i;
    return -ERANGE;
}

int buddy_scheme_exact(const struct buddy_scheme *scheme, uint64_t size)
{
    int found = buddy_scheme_class(scheme, size);

    return found >= 0 && scheme->size[found] == size ? found : -ENOENT;
}

/* What is wrong with the way that a multiway class splits, or NULL. */
static const char *split_flaw(const struct buddy_scheme *scheme, unsigned i)
{
    const struct buddy_split *split = &scheme->split[i];
    uint64_t total = scheme->overhead;

    if (i == 0)
        return split->parts ? "is the smallest, so it cannot split" : NULL;
    if (split->parts > BUDDY_MAX_PARTS)
        return "has more than 16 parts";
    if (split->parts == 0 || split->part[0] != i - 1)
        return "needs the class below it as its first part";
    for (unsigned part = 0; part < split->parts; part++) {
        if (part > 0 && split->part[part] > split->part[part - 1])
            return "must list its parts largest first";
        if (__builtin_add_overflow(total, scheme->size[split->part[part]], &total) ||
            total > scheme->size[i])
            return "is smaller than its parts and the overhead together";
    }
    return NULL;
}

/* What is wrong with class i, or NULL. The classes below it are sound. */
static const char *class_flaw(const struct buddy_scheme *scheme, unsigned i)
{
    if (i == 0 && scheme->size[0] == 0)
        return "must hold at least one unit";
    if (i > 0 && scheme->size[i] <= scheme->size[i - 1])
        return "must be larger than the class before it";
    if (scheme->family == BUDDY_MULTIWAY)
        return split_flaw(scheme, i);
    if (scheme->family != BUDDY_TAILORED)
        return scheme->size[i] == stock_size(scheme, i) ? NULL : "is not a size of this family";
    if (i == 0)
        return NULL;

    int rest = buddy_scheme_exact(scheme, scheme->size[i] - scheme->size[i - 1]);
    if (rest < 0 || (unsigned)rest >= i)
        return "must be the size before it plus one of the smaller sizes";
    return NULL;
}

int buddy_scheme_check(const struct buddy_scheme *scheme, char *why, size_t why_size)
{
    if ((unsigned)scheme->family > BUDDY_MULTIWAY)
        return buddy_refuse(why, why_size, "unknown family %u", (unsigned)scheme->family);
    if (scheme->classes < 1 || scheme->classes > BUDDY_MAX_CLASSES)
        return buddy_refuse(why, why_size, "a scheme has 1 to %d classes", BUDDY_MAX_CLASSES);
    if (scheme->family == BUDDY_RECURRENCE && (scheme->k < 1 || scheme->k > BUDDY_MAX_K))
        return buddy_refuse(why, why_size, "k must be from 1 to %d", BUDDY_MAX_K);
    if (scheme->family != BUDDY_RECURRENCE && scheme->k != 0)
        return buddy_refuse(why, why_size, "only a recurrence has a k");

    for (unsigned i = 0; i < scheme->classes; i++) {
        const char *flaw = class_flaw(scheme, i);
        if (flaw)
            return buddy_refuse(why, why_size, "class %u (size %" PRIu64 ") %s", i, scheme->size[i],
                                flaw);
    }
    return 0;
}
