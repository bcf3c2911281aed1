/* A hash table from numbers other than 0 to numbers or pointers. All zeros is an empty table. */
#ifndef BASE_TABLE_H
#define BASE_TABLE_H

#include <stddef.h>
#include <stdint.h>

struct table_entry {
    uint64_t key; /* 0 in an unused entry */
    union {
        uint64_t number;
        void *pointer;
    };
};

struct table {
    struct table_entry *entries;
    size_t capacity, count;
};

/* An entry stays where it is until the next table_add() or table_remove(). */
struct table_entry *table_find(const struct table *table, uint64_t key);

/* The pointer stored under a key, or NULL. */
void *table_get(const struct table *table, uint64_t key);

/*
 * Finds the entry, or adds it with a value of 0. NULL if memory ran out, which cannot happen right
 * after a removal.
 */
struct table_entry *table_add(struct table *table, uint64_t key);

void table_remove(struct table *table, uint64_t key);

/* Leaves the table empty. */
void table_clear(struct table *table);

/* Frees what the pointers point to as well. */
void table_clear_and_free(struct table *table);

#endif
