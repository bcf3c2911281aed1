/* A command line in the making. A NULL always follows the last word. */
#ifndef CLI_RUN_WORDS_H
#define CLI_RUN_WORDS_H

#include <stdlib.h>

#include "cli/process/memory.h"

typedef struct {
    char **items;
    size_t count;
} word_list;

/* The list takes the word over. */
static inline void words_add(word_list *words, char *word)
{
    words->items = memory_check(reallocarray(words->items, words->count + 2, sizeof(char *)));
    words->items[words->count++] = word;
    words->items[words->count] = NULL;
}

static inline void words_free(word_list *words)
{
    while (words->count)
        free(words->items[--words->count]);
    free(words->items);
}

#endif
