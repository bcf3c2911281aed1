/* Reading and writing the words that name schemes and policies. */
#ifndef BUDDY_WORDS_H
#define BUDDY_WORDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Text under construction. `length` counts what did not fit too. */
struct buddy_text {
    char *start;
    size_t size, length;
};

__attribute__((format(printf, 2, 3))) void buddy_text_add(struct buddy_text *text,
                                                          const char *format, ...);

/* Writes a reason into `why`, unless that is NULL, and returns -EINVAL. */
__attribute__((format(printf, 3, 4))) int buddy_refuse(char *why, size_t why_size,
                                                       const char *format, ...);

/* Steps over `word` if the text begins with it. */
bool buddy_take_word(const char **text, const char *word);

/* Steps over a decimal number if the text begins with one that fits. */
bool buddy_take_number(const char **text, uint64_t *number);

#endif
