/*
 * The search for a tailored scheme.
 *
 * More classes waste less inside blocks and more between them, and only simulation tells where the
 * balance lies. But a table cannot be edited freely, since each size must be the one before plus a
 * smaller one. So the search edits a set of "anchors", the sizes that it wants, and a table is
 * built to pass through them. It starts from the stock schemes and from anchors picked for internal
 * fragmentation, climbs by random edits, and lets a longer simulation choose among the best.
 */
#include "papers/tailor.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/param.h>

enum {
    GREEDY_ANCHORS = 12,
    GREEDY_CANDIDATES = 128,
    TRIAL_REQUESTS = 25000,
    CLIMB_REQUESTS = 9000000,
    MOST_EDITS = 5000,
    FINALISTS = 5,
    FINAL_REQUESTS = 250000,
};

/* Without a price in fragmentation, classes that do nothing would pile up in the table. */
#define CLASS_PRICE 0.0005

/* Ascending. */
struct anchors {
    unsigned count;
    uint64_t size[BUDDY_MAX_CLASSES];
};

struct candidate {
    struct anchors anchors;
    struct buddy_scheme scheme;
    double total; /* fragmentation */
    double score; /* the same plus the price of the classes, which guides the climb */
};

struct search {
    struct sim_config config;
    const struct buddyfs_monitor *monitor;
    uint64_t largest; /* request */
    struct random random;
    uint64_t simulated;               /* requests so far */
    struct candidate best[FINALISTS]; /* the best first */
    unsigned ranked;
};

double tailor_trim(struct requests *requests)
{
    requests_compact(requests);
    double weight = requests_weight(requests), space = weight * requests_mean(requests);
    double cut_weight = 0, cut_space = 0;
    for (; requests->count > 1; requests->count--) {
        const struct request_range *last = &requests->ranges[requests->count - 1];
        cut_space += last->weight * (double)last->high;
        bool giant = (double)last->low > 20 * space / weight;
        if (!giant || cut_weight + last->weight > weight / 500 || cut_space > space / 2)
            break;
        cut_weight += last->weight;
    }
    return cut_weight;
}

uint64_t tailor_memory(const struct requests *requests)
{
    double units = fmax(25 * (double)requests_largest(requests), 200 * requests_mean(requests));
    return 1000 * (uint64_t)ceil(units / 1000);
}

static void anchors_add(struct anchors *anchors, uint64_t size)
{
    unsigned at = 0;
    while (at < anchors->count && anchors->size[at] < size)
        at++;
    bool present = at < anchors->count && anchors->size[at] == size;
    if (present || anchors->count == BUDDY_MAX_CLASSES || size > TAILOR_MAX_SIZE)
        return;
    memmove(&anchors->size[at + 1], &anchors->size[at], (anchors->count++ - at) * sizeof size);
    anchors->size[at] = size;
}

static uint64_t anchors_remove(struct anchors *anchors, unsigned at)
{
    uint64_t size = anchors->size[at];
    memmove(&anchors->size[at], &anchors->size[at + 1], (--anchors->count - at) * sizeof size);
    return size;
}

static uint64_t top_size(const struct buddy_scheme *scheme)
{
    return scheme->size[scheme->classes - 1];
}

/* Adds classes up to exactly `target`, by the longest steps. False if they run out. */
static bool reach(struct buddy_scheme *scheme, uint64_t target)
{
    while (top_size(scheme) < target && scheme->classes < BUDDY_MAX_CLASSES) {
        uint64_t top = top_size(scheme);
        unsigned step = scheme->classes - 1;
        while (top + scheme->size[step] > target)
            step--;
        scheme->size[scheme->classes++] = top + scheme->size[step];
    }
    return top_size(scheme) >= target;
}

/* Above the anchors the sizes double, since even splits leave the most useful spares. */
static bool build(const struct search *search, const struct anchors *anchors,
                  struct buddy_scheme *scheme)
{
    *scheme = (struct buddy_scheme){.family = BUDDY_TAILORED, .classes = 1, .size = {1}};
    for (unsigned i = 0; i < anchors->count; i++) {
        if (!reach(scheme, anchors->size[i]))
            return false;
    }
    while (2 * top_size(scheme) <= TAILOR_MAX_SIZE && reach(scheme, 2 * top_size(scheme)))
        continue;
    return reach(scheme, search->largest);
}

static bool is_ranked(const struct search *search, const struct buddy_scheme *scheme)
{
    for (unsigned i = 0; i < search->ranked; i++) {
        if (memcmp(search->best[i].scheme.size, scheme->size, sizeof scheme->size) == 0)
            return true;
    }
    return false;
}

static void rank(struct search *search, const struct candidate *candidate)
{
    unsigned at = search->ranked;
    search->ranked = MIN(at + 1, FINALISTS);
    for (; at > 0 && candidate->score < search->best[at - 1].score; at--) {
        if (at < FINALISTS)
            search->best[at] = search->best[at - 1];
    }
    if (at < FINALISTS)
        search->best[at] = *candidate;
}

static int simulate(struct search *search, struct candidate *candidate, uint64_t requests)
{
    struct sim_result result;
    search->config.allocator.scheme = candidate->scheme;
    search->config.duration = sim_duration(&search->config, requests);
    int error = sim_run(&search->config, &result);
    if (error)
        return error;
    candidate->total = result.total;
    candidate->score = result.total + CLASS_PRICE * candidate->scheme.classes;
    search->simulated += result.requests;
    uint64_t planned = CLIMB_REQUESTS + FINALISTS * FINAL_REQUESTS;
    monitor_update(search->monitor, "Simulated requests", MIN(search->simulated, planned), planned);
    return 0;
}

static int try_anchors(struct search *search, const struct anchors *anchors)
{
    struct candidate candidate = {.anchors = *anchors};
    if (!build(search, anchors, &candidate.scheme) || is_ranked(search, &candidate.scheme))
        return 0;
    /* Total fragmentation includes the internal, so this one is lost without a simulation. */
    if (search->ranked == FINALISTS &&
        requests_internal(search->config.requests, &candidate.scheme) > search->best[0].score)
        return 0;
    int error = simulate(search, &candidate, TRIAL_REQUESTS);
    if (!error)
        rank(search, &candidate);
    /* With little memory, a table may have no root that holds the largest request. */
    return error == -EMSGSIZE ? 0 : error;
}

/* A size that is requested: as often as it is, or else evenly on a logarithmic scale. */
static uint64_t draw_anchor(struct search *search)
{
    const struct requests *requests = search->config.requests;
    if (random_below(&search->random, 2))
        return requests_draw(requests, &search->random);
    uint64_t size = (uint64_t)ceil(pow((double)search->largest, random_unit(&search->random)));
    for (size_t i = 0; i < requests->count; i++) {
        if (requests->ranges[i].high >= size)
            return MAX(size, requests->ranges[i].low);
    }
    return search->largest;
}

static int try_stock(struct search *search, const char *name)
{
    struct buddy_scheme stock;
    struct anchors anchors = {0};
    int error = buddy_scheme_parse(&stock, name, NULL, 0);
    for (unsigned i = 1; !error && i < stock.classes && stock.size[i - 1] < search->largest; i++)
        anchors_add(&anchors, stock.size[i]);
    return error ? error : try_anchors(search, &anchors);
}

/* Adds the anchor that lowers internal fragmentation most, of those drawn. False if none does. */
static bool add_best_anchor(struct search *search, struct anchors *anchors, double *internal)
{
    const struct anchors before = *anchors;
    for (unsigned i = 0; i < GREEDY_CANDIDATES; i++) {
        struct anchors trial = before;
        struct buddy_scheme scheme;
        anchors_add(&trial, draw_anchor(search));
        if (!build(search, &trial, &scheme))
            continue;
        double wasted = requests_internal(search->config.requests, &scheme);
        if (wasted < *internal) {
            *internal = wasted;
            *anchors = trial;
        }
    }
    return anchors->count > before.count;
}

static int try_greedy(struct search *search)
{
    struct anchors anchors = {0};
    double internal = 1;
    int error = 0;
    while (!error && anchors.count < GREEDY_ANCHORS && add_best_anchor(search, &anchors, &internal))
        error = try_anchors(search, &anchors);
    return error;
}

/* Drops an anchor, moves one a little, or adds one that is requested or a stepping stone. */
static void edit(struct search *search, struct anchors *anchors)
{
    struct random *random = &search->random;
    uint64_t kind = anchors->count ? random_below(random, 5) : 0;
    if (kind == 0) {
        anchors_add(anchors, draw_anchor(search));
        return;
    }
    unsigned at = (unsigned)random_below(random, anchors->count);
    uint64_t size = anchors->size[at];
    if (kind <= 2)
        anchors_remove(anchors, at);
    if (kind == 2)
        anchors_add(anchors,
                    random_between(random, size - size / 8 - (size > 1), size + size / 8 + 1));
    else if (kind == 3)
        anchors_add(anchors, size / random_between(random, 2, 4) + random_below(random, 2));
    else if (kind == 4)
        anchors_add(anchors, size + anchors->size[random_below(random, at + 1)]);
}

static int climb(struct search *search)
{
    int error = 0;
    for (unsigned i = 0; !error && i < MOST_EDITS && search->simulated < CLIMB_REQUESTS; i++) {
        struct anchors anchors =
            search->best[random_below(&search->random, search->ranked)].anchors;
        do
            edit(search, &anchors);
        while (random_below(&search->random, 3) == 0);
        error = try_anchors(search, &anchors);
    }
    return error;
}

/* Fresh random numbers, because the climb has also selected for luck with the old ones. */
static int choose(struct search *search, struct buddy_scheme *scheme)
{

    const struct candidate *winner = search->best;
    search->config.seed = random_next(&search->random);
    for (unsigned i = 0; i < search->ranked; i++) {
        int error = simulate(search, &search->best[i], FINAL_REQUESTS);
        if (error)
            return error;
        if (search->best[i].total < winner->total)
            winner = &search->best[i];
    }
    *scheme = winner->scheme;
    return 0;
}

static int search_scheme(const struct sim_config *config, struct buddy_scheme *scheme)
{
    struct search search = {
        .config = {config->allocator, config->requests},
        .monitor = config->monitor,
        .largest = requests_largest(config->requests),
        .random = {config->seed},
    };
    if (search.largest > TAILOR_MAX_SIZE)
        return -EMSGSIZE;
    search.config.seed = random_next(&search.random);

    int error = 0;
    for (unsigned i = 0; !error && i < SIM_PAPER_SCHEMES; i++)
        error = try_stock(&search, sim_schemes[i]);

    if (!error)
        error = try_greedy(&search);
    if (!error)
        error = search.ranked ? climb(&search) : -EMSGSIZE;
    return error ? error : choose(&search, scheme);
}

/* Takes a stock scheme's sizes instead, as far as a volume allows them, if they do better. */
static int prefer_stock(struct sim_config *config, const char *name, struct tailor_result *result)
{
    struct buddy_scheme *scheme = &config->allocator.scheme;
    struct sim_result measured;
    int error = buddy_scheme_parse(scheme, name, NULL, 0);
    if (error)
        return error;
    scheme->family = BUDDY_TAILORED;
    scheme->k = 0;
    while (top_size(scheme) > TAILOR_MAX_SIZE)
        scheme->classes--;
    error = sim_run(config, &measured);
    if (!error && measured.total < result->tailored.total) {
        result->scheme = *scheme;
        result->tailored = measured;
    }
    return error == -EMSGSIZE ? 0 : error;
}

int tailor_run(const struct sim_config *config, struct tailor_result *result)
{
    int error = search_scheme(config, &result->scheme);
    if (error)
        return error;

    struct sim_config test = {config->allocator, config->requests, config->seed};
    test.allocator.scheme = result->scheme;
    test.duration = sim_duration(&test, SIM_DEFAULT_REQUESTS);
    error = sim_run(&test, &result->tailored);
    for (unsigned i = 0; !error && i < SIM_STOCK_SCHEMES; i++) {
        error = sim_run_scheme(&test, sim_schemes[i], SIM_DEFAULT_REQUESTS, &result->stock[i]);
        if (!error && i < SIM_PAPER_SCHEMES && result->stock[i].total < result->tailored.total)
            error = prefer_stock(&test, sim_schemes[i], result);
    }
    return error;
}
