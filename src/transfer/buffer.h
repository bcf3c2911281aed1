/*
 * Memory that grows. When there is none left, the program ends with an error line: every image and
 * every temporary file is safe against that, as it is against a crash.
 */
#ifndef TRANSFER_BUFFER_H
#define TRANSFER_BUFFER_H

#include <stdarg.h>
#include <stddef.h>

/* Returns the result of an allocation, unless it is NULL. */
void *memory_check(void *memory) __attribute__((returns_nonnull));

/* Makes room in an array for an item at index `count`, and returns the array. */
void *memory_grow(void *items, size_t count, size_t *capacity, size_t item_size)
    __attribute__((returns_nonnull));

char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));

/* Starts as zeros. Once anything was added, a NUL follows the bytes. */
struct buffer {
    char *data;
    size_t length, capacity;
};

/* Lengthens the buffer, and returns the new bytes for the caller to fill. */
char *buffer_extend(struct buffer *buffer, size_t length);

void buffer_add(struct buffer *buffer, const void *bytes, size_t length);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_format(struct buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
void buffer_vformat(struct buffer *buffer, const char *format, va_list arguments)
    __attribute__((format(printf, 2, 0)));

/* Replaces the content, and returns it as a string. */
char *buffer_set(struct buffer *buffer, const void *bytes, size_t length);

/* Shortens the buffer to `length`. */
void buffer_cut(struct buffer *buffer, size_t length);

void buffer_free(struct buffer *buffer);

#endif
