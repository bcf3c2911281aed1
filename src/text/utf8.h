/* Tells text from bytes that must not reach a terminal, a page or a JSON string as they are. */
#ifndef TEXT_UTF8_H
#define TEXT_UTF8_H

#include <stddef.h>
#include <stdint.h>

/* The length of the well-formed character at `text`, or 0 if there is none or it is the NUL. */
size_t utf8_length(const char *text);

/* As utf8_length(), but also 0 for a control character or one that reorders the text around it. */
size_t utf8_printable_length(const char *text);

#endif
