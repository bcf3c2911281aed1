/*
 * A byte string that grows. If memory runs out, it keeps what it had, takes no more and is marked
 * as failed. So a caller can add many pieces and check once.
 */
#ifndef TRANSFER_BUFFER_H
#define TRANSFER_BUFFER_H

#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>

/* Starts as zeros. Once anything was added, a NUL follows the bytes. */
struct buffer {
    char *data;
    size_t length, capacity;
    bool failed;
};

/* The content as a string; never NULL. */
static inline const char *buffer_text(const struct buffer *buffer)
{
    return buffer->data ? buffer->data : "";
}

/* Lengthens the buffer, and returns the new bytes for the caller to fill, or NULL. */
char *buffer_extend(struct buffer *buffer, size_t length);

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_format(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_vformat(struct buffer *buffer, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* Replaces the content, and returns it as a string, or NULL. */
char *buffer_set(struct buffer *buffer, const void *bytes, size_t length);

/* Shortens the buffer to at most `length`. */
void buffer_cut(struct buffer *buffer, size_t length);

void buffer_free(struct buffer *buffer);

#endif
