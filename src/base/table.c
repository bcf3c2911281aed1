/* Open addressing with linear probing. */
#include "base/table.h"

#include <errno.h>
#include <stdlib.h>

#define FIRST_CAPACITY 16

static size_t home_of(const struct table *table, uint64_t key)
{
    int bits = __builtin_ctzll(table->capacity);
    return (size_t)((key * 0x9e3779b97f4a7c15) >> (64 - bits));
}

/* The key's entry, or the unused one where it belongs. */
static struct table_entry *probe(const struct table *table, uint64_t key)
{
    size_t at = home_of(table, key);
    while (table->entries[at].key && table->entries[at].key != key)
        at = (at + 1) & (table->capacity - 1);
    return &table->entries[at];
}

struct table_entry *table_find(const struct table *table, uint64_t key)
{
    if (!table->count)
        return NULL;
    struct table_entry *entry = probe(table, key);
    return entry->key ? entry : NULL;
}

void *table_get(const struct table *table, uint64_t key)
{
    const struct table_entry *entry = table_find(table, key);
    return entry ? entry->pointer : NULL;
}

static int grow(struct table *table)
{
    struct table grown = {.count = table->count};
    grown.capacity = table->capacity ? 2 * table->capacity : FIRST_CAPACITY;
    grown.entries = calloc(grown.capacity, sizeof *grown.entries);
    if (!grown.entries)
        return -ENOMEM;
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].key)
            *probe(&grown, table->entries[i].key) = table->entries[i];
    free(table->entries);
    *table = grown;
    return 0;
}

struct table_entry *table_add(struct table *table, uint64_t key)
{
    struct table_entry *entry = table_find(table, key);
    if (entry)
        return entry;
    if (table->count >= table->capacity / 4 * 3 && grow(table) < 0)
        return NULL;
    entry = probe(table, key);
    *entry = (struct table_entry){.key = key};
    table->count++;
    return entry;
}

void table_remove(struct table *table, uint64_t key)
{
    struct table_entry *entry = table_find(table, key);
    if (!entry)
        return;
    size_t mask = table->capacity - 1;
    size_t gap = (size_t)(entry - table->entries);
    /* Pull back the entries that a probe could no longer reach across the gap. */
    for (size_t at = (gap + 1) & mask; table->entries[at].key; at = (at + 1) & mask) {
        size_t home = home_of(table, table->entries[at].key);
        if (((at - home) & mask) >= ((at - gap) & mask)) {
            table->entries[gap] = table->entries[at];
            gap = at;
        }
    }
    table->entries[gap].key = 0;
    table->count--;
}

void table_clear(struct table *table)
{
    free(table->entries);
    *table = (struct table){0};
}

void table_clear_and_free(struct table *table)
{
    for (size_t i = 0; i < table->capacity; i++)
        if (table->entries[i].key)
            free(table->entries[i].pointer);
    table_clear(table);
}
