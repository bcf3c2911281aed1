#include "fs/extents/expansion.h"

#include "fs/extents/dictionaries.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

/* Our copy of a dictionary, libzstd's, and its tables. */
#define CACHED_BYTES (2 * DICTIONARY_MAX)

#define IDLE_WORKSPACES_MAX 4

struct cached {
    struct link link;
    unsigned number, users;
    struct dictionary *dictionary;
};

struct expansion {
    struct tree *tree;
    pthread_mutex_t lock;
    struct link cache; /* least recently used first */
    size_t cached_count, cached_max;
    struct workspace *idle;
    size_t idle_count;
};

struct expansion *expansion_create(struct tree *tree, size_t cache_bytes)
{
    struct expansion *expansion = calloc(1, sizeof *expansion);
    if (!expansion)
        return NULL;
    expansion->tree = tree;
    expansion->cached_max = max64(1, cache_bytes / CACHED_BYTES);
    pthread_mutex_init(&expansion->lock, NULL);
    list_init(&expansion->cache);
    return expansion;
}

static void evict_down_to(struct expansion *expansion, size_t count)
{
    struct link *at = expansion->cache.next;
    while (expansion->cached_count > count && at != &expansion->cache) {
        struct cached *cached = (struct cached *)at;
        at = at->next;
        if (cached->users)
            continue;
        list_remove(&cached->link);
        expansion->cached_count--;
        dictionary_destroy(cached->dictionary);
        free(cached);
    }
}

static void free_workspace(struct workspace *workspace)
{
    expander_free(&workspace->expander);
    free(workspace);
}

void expansion_destroy(struct expansion *expansion)
{
    if (!expansion)
        return;
    evict_down_to(expansion, 0);
    for (struct workspace *next; expansion->idle; expansion->idle = next) {
        next = expansion->idle->next;
        free_workspace(expansion->idle);
    }
    pthread_mutex_destroy(&expansion->lock);
    free(expansion);
}

/* Takes the dictionary off the list if it is there, and else reads it. */
static int take_or_read(struct expansion *expansion, unsigned number, struct cached **found)
{
    for (struct link *at = expansion->cache.previous; at != &expansion->cache; at = at->previous) {
        if ((*found = (struct cached *)at)->number == number) {
            list_remove(at);
            return 0;
        }
    }
    evict_down_to(expansion, expansion->cached_max - 1);
    struct cached *cached = calloc(1, sizeof *cached);
    int rc = cached ? dictionaries_read(expansion->tree, number, &cached->dictionary) : -ENOMEM;
    if (rc < 0) {
        free(cached);
        return rc;
    }
    cached->number = number;
    expansion->cached_count++;
    *found = cached;
    return 0;
}

int expansion_get(struct expansion *expansion, unsigned number, struct dictionary **dictionary)
{
    struct cached *cached;
    *dictionary = NULL;
    if (!number)
        return 0;
    pthread_mutex_lock(&expansion->lock);
    int rc = take_or_read(expansion, number, &cached);
    if (rc == 0) {
        list_append(&expansion->cache, &cached->link);
        cached->users++;
        *dictionary = cached->dictionary;
    }
    pthread_mutex_unlock(&expansion->lock);
    return rc;
}

void expansion_put(struct expansion *expansion, const struct dictionary *dictionary)
{
    if (!dictionary)
        return;
    pthread_mutex_lock(&expansion->lock);
    struct link *at = expansion->cache.previous;
    while (((struct cached *)at)->dictionary != dictionary)
        at = at->previous;
    ((struct cached *)at)->users--;
    pthread_mutex_unlock(&expansion->lock);
}

struct workspace *expansion_take_workspace(struct expansion *expansion)
{
    pthread_mutex_lock(&expansion->lock);
    struct workspace *workspace = expansion->idle;
    if (workspace) {
        expansion->idle = workspace->next;
        expansion->idle_count--;
    }
    pthread_mutex_unlock(&expansion->lock);
    if (!workspace && (workspace = malloc(sizeof *workspace)))
        workspace->expander = (struct expander){0};
    return workspace;
}

void expansion_return_workspace(struct expansion *expansion, struct workspace *workspace)
{
    pthread_mutex_lock(&expansion->lock);
    bool keep = expansion->idle_count < IDLE_WORKSPACES_MAX;
    if (keep) {
        workspace->next = expansion->idle;
        expansion->idle = workspace;
        expansion->idle_count++;
    }
    pthread_mutex_unlock(&expansion->lock);
    if (!keep)
        free_workspace(workspace);
}
