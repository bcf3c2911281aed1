/* Each entry is in two lists: a chain of those with its hash, and a ring of its inode's names. */
#include "frag/record/name_index.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

struct entry {
    struct entry *chain, *next, *previous;
    uint64_t dir, ino;
    char name[];
};

static uint64_t key_of(uint64_t dir, const char *name)
{
    return XXH3_64bits_withSeed(name, strlen(name), dir) | 1;
}

int name_index_add(struct name_index *index, uint64_t dir, const char *name, uint64_t ino)
{
    size_t size = strlen(name) + 1;
    struct entry *entry = malloc(sizeof *entry + size);
    struct table_entry *chain = entry ? table_add(&index->by_name, key_of(dir, name)) : NULL;
    struct table_entry *ring = chain ? table_add(&index->by_inode, ino) : NULL;
    if (!ring) {
        free(entry);
        return -ENOMEM;
    }
    struct entry *first = ring->pointer ? ring->pointer : entry;
    *entry = (struct entry){chain->pointer, first, entry, dir, ino};
    memcpy(entry->name, name, size);
    entry->previous = first->previous;
    entry->previous->next = first->previous = entry;
    chain->pointer = entry;
    ring->pointer = first;
    return 0;
}

/* `before` gets the entry before it in its chain, or NULL. */
static struct entry *find(const struct name_index *index, uint64_t dir, const char *name,
                          struct entry **before)
{
    struct entry *entry = table_get(&index->by_name, key_of(dir, name));
    for (*before = NULL; entry && (entry->dir != dir || strcmp(entry->name, name) != 0);
         entry = entry->chain)
        *before = entry;
    return entry;
}

/* Points a key that is in the table at another entry, or with NULL removes it. */
static void repoint(struct table *table, uint64_t key, struct entry *entry)
{
    if (entry)
        table_find(table, key)->pointer = entry;
    else
        table_remove(table, key);
}

uint64_t name_index_remove(struct name_index *index, uint64_t dir, const char *name)
{
    struct entry *before, *entry = find(index, dir, name, &before);
    if (!entry)
        return 0;
    if (before)
        before->chain = entry->chain;
    else
        repoint(&index->by_name, key_of(dir, name), entry->chain);
    uint64_t ino = entry->ino;
    entry->previous->next = entry->next;
    entry->next->previous = entry->previous;
    repoint(&index->by_inode, ino, entry->next == entry ? NULL : entry->next);
    free(entry);
    return ino;
}

bool name_index_has(const struct name_index *index, uint64_t ino)
{
    return table_get(&index->by_inode, ino) != NULL;
}

/* Returns the path's length, and unless `end` is NULL writes it so that it ends there. */
static size_t spell(const struct name_index *index, uint64_t dir, const char *name, char *end)
{
    for (size_t total = 0;;) {
        if (name) {
            size_t length = strlen(name);
            total += length + 1;
            if (end)
                mempcpy(mempcpy(end - total, "/", 1), name, length);
        }
        const struct entry *entry = table_get(&index->by_inode, dir);
        if (!entry)
            return total;
        dir = entry->dir;
        name = entry->name;
    }
}

const char *name_index_path(const struct name_index *index, uint64_t dir, const char *name,
                            struct buffer *path)
{
    size_t length = spell(index, dir, name, NULL);
    buffer_cut(path, 0);
    char *start = buffer_extend(path, length);
    if (!start)
        return NULL;
    spell(index, dir, name, start + length);
    return start + (length > 0);
}

void name_index_free(struct name_index *index)
{
    for (size_t i = 0; i < index->by_name.capacity; i++) {
        const struct table_entry *chain = &index->by_name.entries[i];
        for (struct entry *entry = chain->key ? chain->pointer : NULL, *next; entry; entry = next) {
            next = entry->chain;
            free(entry);
        }
    }
    table_clear(&index->by_name);
    table_clear(&index->by_inode);
}
