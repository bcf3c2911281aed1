/* What the heading of a table's column says, and the sizes below it. */
#ifndef TEXT_HEADING_H
#define TEXT_HEADING_H

#include <stdbool.h>
#include <stdint.h>

/* Whether one of its words, in any case, is among `words`, which spaces separate. */
bool heading_has_word(const char *heading, const char *words);

/* The suffix that a heading such as "size (KiB)" or "size_mb" names: "B", "K", "M"... or NULL. */
const char *heading_suffix(const char *heading);

/* As number_parse_size(). A number that has no suffix takes `suffix`, unless that is NULL. */
int heading_parse_size(const char *suffix, const char *cell, uint64_t *bytes);

#endif
