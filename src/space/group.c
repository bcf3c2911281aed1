#include "space/group.h"

#include <errno.h>
#include <stdlib.h>

/* A search looks at several groups and their neighbours. */
#define LOADED_MIN 16

struct loaded_group {
    struct link link;
    struct ledger *ledger;
    struct buddy *buddy;
    struct buddy_counters counted;
};

static struct ledger_id top_id(const struct groups *groups)
{
    return (struct ledger_id){groups->slots.geometry.top, 0};
}

static struct ledger_id child_id(struct ledger_id page, unsigned child)
{
    return (struct ledger_id){page.level - 1, page.index * SUMMARY_FANOUT + child};
}

/* Which child of its ancestor at `level` leads to a group. */
static unsigned child_toward(uint64_t group, unsigned level)
{
    while (--level)
        group /= SUMMARY_FANOUT;
    return group % SUMMARY_FANOUT;
}

static size_t slot_bytes(const struct groups *groups)
{
    return geometry_bytes(&groups->slots.geometry, groups->slots.geometry.slot_blocks);
}

int groups_open(struct groups *groups, const struct slots *slots, const struct summary *top,
                size_t cache_bytes)
{
    const struct geometry *geometry = &slots->geometry;
    struct buddy_config config = slots_group_config(slots, 0);
    *groups = (struct groups){*slots, {*top}};
    list_init(&groups->loaded);
    groups->loaded_limit = max64(LOADED_MIN, cache_bytes / max64(1, buddy_footprint(&config)));
    groups->scratch =
        malloc(geometry_bytes(geometry, max64(geometry->slot_blocks, geometry->page_blocks)));
    return groups->scratch ? 0 : -ENOMEM;
}

static void free_unit(struct ledger *ledger)
{
    for (unsigned i = 0; ledger->children && i < SUMMARY_FANOUT; i++)
        free_unit(&ledger->children[i]);
    if (ledger->loaded)
        buddy_destroy(ledger->loaded->buddy);
    free(ledger->loaded);
    free(ledger->children);
    free(ledger->parked);
}

void groups_close(struct groups *groups)
{
    free_unit(&groups->top);
    free(groups->scratch);
    runs_clear(&groups->committed);
    *groups = (struct groups){0};
}

/* To all but the checker, a slot that makes no sense is as damaged as any other. */
static int as_damage(int rc)
{
    return rc == -EUCLEAN ? -EIO : rc;
}

static int read_page(struct groups *groups, struct ledger *page, struct ledger_id id)
{
    if (page->children)
        return 0;
    struct summary summaries[SUMMARY_FANOUT] = {0};
    int rc = slots_read_page(&groups->slots, id, &page->summary, summaries);
    if (rc < 0)
        return as_damage(rc);
    uint64_t free_blocks = 0;
    for (unsigned i = 0; i < SUMMARY_FANOUT; i++)
        free_blocks += summaries[i].free;
    if (free_blocks != page->summary.free)
        return -EIO;
    page->children = calloc(SUMMARY_FANOUT, sizeof *page->children);
    if (!page->children)
        return -ENOMEM;
    for (unsigned i = 0; i < SUMMARY_FANOUT; i++)
        page->children[i].summary = summaries[i];
    return 0;
}

/* Healing */

static void forget_damaged(struct groups *groups, struct ledger_id id)
{
    const struct geometry *geometry = &groups->slots.geometry;
    uint64_t group = groups_index(groups, geometry_span(geometry, id).start);
    struct ledger *path[SUMMARY_LEVELS_MAX], *ledger = &groups->top;
    for (unsigned level = geometry->top; level > id.level; level--) {
        path[level] = ledger;
        ledger = &ledger->children[child_toward(group, level)];
    }
    struct summary all_free = summary_untouched(geometry, id);
    for (unsigned level = geometry->top; level > id.level; level--) {
        path[level]->dirty = true;
        path[level]->summary.free += all_free.free - ledger->summary.free;
        path[level]->summary.classes |= all_free.classes;
    }
    ledger->summary = all_free;
}

static int claim_committed(struct groups *groups, struct run span)
{
    struct run used;
    for (uint64_t at = span.start;
         (at = max64(at, (used = runs_next(&groups->committed, at)).start)) < run_end(span);) {
        uint64_t group = groups_index(groups, at);
        struct run own = groups_span(groups, group);
        uint64_t end = min64(run_end(used), run_end(own));
        struct buddy *buddy;
        int rc = groups_get(groups, group, &buddy);
        if (rc < 0 || buddy_claim(buddy, at - own.start, end - at) < 0)
            return rc < 0 ? rc : -EIO;
        groups_changed(groups, group);
        at = end;
    }
    return 0;
}

/* Makes a ledger as if it had never been written, and claims what the last commit has in it. */
static int heal(struct groups *groups, struct ledger_id id)
{
    const struct healer *healer = &groups->healer;
    if (!healer->list_used)
        return -EIO;
    int rc = groups->committed.count ? 0 : healer->list_used(healer->arg, &groups->committed);
    if (rc < 0) {
        runs_clear(&groups->committed);
        return rc;
    }
    forget_damaged(groups, id);
    rc = claim_committed(groups, geometry_span(&groups->slots.geometry, id));
    groups->torn |= rc < 0;
    return rc;
}

/* Loading */

static int load_page(struct groups *groups, struct ledger *page, struct ledger_id id)
{
    int rc = read_page(groups, page, id);
    return rc != -EIO || (rc = heal(groups, id)) < 0 ? rc : read_page(groups, page, id);
}

static int find_ledger(struct groups *groups, uint64_t group, struct ledger **found)
{
    struct ledger *ledger = &groups->top;
    for (struct ledger_id id = top_id(groups); id.level;) {
        int rc = load_page(groups, ledger, id);
        if (rc < 0)
            return rc;
        unsigned child = child_toward(group, id.level);
        ledger = &ledger->children[child];
        id = child_id(id, child);
    }
    *found = ledger;
    return 0;
}

int groups_summary(struct groups *groups, uint64_t group, const struct summary **summary)
{
    struct ledger *ledger;
    int rc = find_ledger(groups, group, &ledger);
    if (rc == 0)
        *summary = &ledger->summary;
    return rc;
}

/* Saves a group behind a header's room in the scratch block. */
static int serialize(struct groups *groups, const struct ledger *ledger, size_t *size)
{
    uint8_t *state = groups->scratch + sizeof(struct disk_header);
    if (ledger->loaded)
        return buddy_save(ledger->loaded->buddy, state,
                          slot_bytes(groups) - sizeof(struct disk_header), size);
    memcpy(state, ledger->parked, ledger->parked_size);
    *size = ledger->parked_size;
    return 0;
}

static int park(struct groups *groups, struct ledger *ledger)
{
    int rc = serialize(groups, ledger, &ledger->parked_size);
    if (rc < 0)
        return rc;
    ledger->parked = malloc(ledger->parked_size);
    if (!ledger->parked)
        return -ENOMEM;
    memcpy(ledger->parked, groups->scratch + sizeof(struct disk_header), ledger->parked_size);
    groups->parked_bytes += ledger->parked_size;
    return 0;
}

static void unpark(struct groups *groups, struct ledger *ledger)
{
    if (ledger->parked)
        groups->parked_bytes -= ledger->parked_size;
    free(ledger->parked);
    ledger->parked = NULL;
}

static int drop_oldest(struct groups *groups)
{
    struct ledger *ledger = ((struct loaded_group *)groups->loaded.next)->ledger;
    int rc = ledger->dirty ? park(groups, ledger) : 0;
    if (rc < 0)
        return rc;
    struct loaded_group *oldest = list_take(&groups->loaded);
    buddy_destroy(oldest->buddy);
    free(oldest);
    ledger->loaded = NULL;
    groups->loaded_count--;
    return 0;
}

static int read_group(struct groups *groups, uint64_t group, const struct ledger *ledger,
                      struct buddy **buddy)
{
    struct buddy_config config = slots_group_config(&groups->slots, group);
    int rc = ledger->parked
                 ? buddy_load(&config, ledger->parked, ledger->parked_size, buddy, NULL)
                 : slots_read_group(&groups->slots, group, &ledger->summary, buddy, NULL);
    if (rc < 0)
        return as_damage(rc);
    if (buddy_free_units(*buddy) == ledger->summary.free &&
        (group || buddy_next_free(*buddy, 0) >= groups->slots.geometry.first))
        return 0;
    buddy_destroy(*buddy);
    return -EIO;
}

static int load_group(struct groups *groups, uint64_t group, struct ledger *ledger)
{
    int rc = groups->loaded_count < groups->loaded_limit ? 0 : drop_oldest(groups);
    if (rc < 0)
        return rc;
    struct loaded_group *loaded = malloc(sizeof *loaded);
    rc = loaded ? read_group(groups, group, ledger, &loaded->buddy) : -ENOMEM;
    if (rc < 0) {
        free(loaded);
        return rc;
    }
    unpark(groups, ledger);
    loaded->ledger = ledger;
    loaded->counted = buddy_counters(loaded->buddy);
    ledger->loaded = loaded;
    list_append(&groups->loaded, &loaded->link);
    groups->loaded_count++;
    return 0;
}

int groups_get(struct groups *groups, uint64_t group, struct buddy **buddy)
{
    struct ledger *ledger;
    int rc = groups->torn ? -EIO : find_ledger(groups, group, &ledger);
    if (rc < 0)
        return rc;
    if (!ledger->loaded && (rc = load_group(groups, group, ledger)) == -EIO && !ledger->dirty &&
        (rc = heal(groups, (struct ledger_id){0, group})) == 0 && !ledger->loaded)
        rc = load_group(groups, group, ledger);
    if (rc != 0)
        return rc;
    list_move_to_end(&groups->loaded, &ledger->loaded->link);
    *buddy = ledger->loaded->buddy;
    return 0;
}

void groups_changed(struct groups *groups, uint64_t group)
{
    struct loaded_group *loaded = (struct loaded_group *)groups->loaded.previous;
    uint64_t gained = buddy_free_units(loaded->buddy) - loaded->ledger->summary.free; /* may wrap */
    uint64_t classes = buddy_free_classes(loaded->buddy);
    struct ledger *ledger = &groups->top;
    for (unsigned level = top_id(groups).level;; level--) {
        ledger->dirty = true;
        ledger->summary.free += gained;
        ledger->summary.classes = level ? ledger->summary.classes | classes : classes;
        if (!level)
            break;
        ledger = &ledger->children[child_toward(group, level)];
    }
    struct buddy_counters now = buddy_counters(loaded->buddy);
    groups->work.splits += now.splits - loaded->counted.splits;
    groups->work.merges += now.merges - loaded->counted.merges;
    loaded->counted = now;
}

/* Its summary claims every class. */
static bool is_untouched(const struct ledger *ledger)
{
    return ledger->summary.slot == SLOT_UNTOUCHED && !ledger->dirty;
}

static bool may_have(const struct ledger *ledger, struct wanted_group wanted)
{
    return is_untouched(ledger) ? wanted.or_untouched
                                : (ledger->summary.classes & wanted.classes) != 0;
}

static int find_below(struct groups *groups, struct ledger *ledger, struct ledger_id id,
                      struct wanted_group wanted, uint64_t *group)
{
    struct run span = geometry_span(&groups->slots.geometry, id);
    if (groups_index(groups, run_end(span) - 1) < *group)
        return 0;
    if (!id.level) {
        *group = id.index;
        return 1;
    }
    int rc = load_page(groups, ledger, id);
    unsigned count = geometry_children(&groups->slots.geometry, id);
    unsigned child = groups_index(groups, span.start) < *group ? child_toward(*group, id.level) : 0;
    for (; rc == 0 && child < count; child++)
        if (may_have(&ledger->children[child], wanted))
            rc = find_below(groups, &ledger->children[child], child_id(id, child), wanted, group);
    return rc;
}

int groups_find(struct groups *groups, struct wanted_group wanted, uint64_t *group)
{
    return may_have(&groups->top, wanted)
               ? find_below(groups, &groups->top, top_id(groups), wanted, group)
               : 0;
}

/* Encodes a page behind a header's room in the scratch block, and makes its classes exact. */
static size_t encode_page(struct groups *groups, struct ledger *page, unsigned count)
{
    struct disk_summary *stored = (void *)(groups->scratch + sizeof(struct disk_header));
    page->summary.classes = 0;
    for (unsigned i = 0; i < count; i++) {
        stored[i] = summary_encode(&page->children[i].summary);
        page->summary.classes |= page->children[i].summary.classes;
    }
    return count * sizeof *stored;
}

static int save_ledger(struct groups *groups, struct ledger *ledger, struct ledger_id id)
{
    if (!ledger->dirty)
        return 0;
    int rc = 0;
    size_t size = 0;
    if (id.level) {
        unsigned count = geometry_children(&groups->slots.geometry, id);
        for (unsigned i = 0; rc == 0 && i < count; i++)
            rc = save_ledger(groups, &ledger->children[i], child_id(id, i));
        size = encode_page(groups, ledger, count);
    } else {
        rc = serialize(groups, ledger, &size);
    }
    size += sizeof(struct disk_header);
    if (rc == 0)
        rc = slots_write(&groups->slots, id, groups->scratch, size, &ledger->summary);
    if (rc < 0)
        return rc;
    groups->blocks_written += geometry_blocks(&groups->slots.geometry, size);
    unpark(groups, ledger);
    ledger->dirty = false;
    return 0;
}

int groups_save(struct groups *groups)
{
    runs_clear(&groups->committed);
    return groups->torn ? -EIO : save_ledger(groups, &groups->top, top_id(groups));
}

/* Adds what the ledger and those below it have in memory to `sum`. */
static bool audit_ledger(const struct ledger *ledger, struct groups *sum)
{
    const struct summary *summary = &ledger->summary;
    const struct buddy *buddy = ledger->loaded ? ledger->loaded->buddy : NULL;
    uint64_t free_blocks = 0;
    sum->loaded_count += buddy != NULL;
    sum->parked_bytes += ledger->parked ? ledger->parked_size : 0;
    for (unsigned i = 0; ledger->children && i < SUMMARY_FANOUT; i++) {
        const struct ledger *child = &ledger->children[i];
        if (!audit_ledger(child, sum) || child->dirty > ledger->dirty ||
            child->summary.classes & ~summary->classes)
            return false;
        free_blocks += child->summary.free;
    }
    if (!buddy)
        return !ledger->children || free_blocks == summary->free;
    return !ledger->parked && buddy_free_units(buddy) == summary->free &&
           (is_untouched(ledger) || buddy_free_classes(buddy) == summary->classes) &&
           buddy_check(buddy) == BUDDY_SOUND;
}

bool groups_audit(const struct groups *groups)
{
    struct groups sum = {0};
    return audit_ledger(&groups->top, &sum) && sum.loaded_count == groups->loaded_count &&
           sum.parked_bytes == groups->parked_bytes;
}
