/* A buffer grows by half of its length at a time. */
#include "transfer/buffer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool reserve(struct buffer *buffer, size_t length)
{
    if (length < buffer->capacity)
        return true;
    size_t capacity = length + length / 2 + 16;
    char *data = capacity > length ? realloc(buffer->data, capacity) : NULL;
    if (!data)
        return false;
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

char *buffer_extend(struct buffer *buffer, size_t length)
{
    size_t start = buffer->length;
    buffer->failed = buffer->failed || start + length < start || !reserve(buffer, start + length);
    if (buffer->failed)
        return NULL;
    buffer->length += length;
    buffer->data[buffer->length] = '\0';
    return buffer->data + start;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    char *room = buffer_extend(buffer, length);
    if (room && length > 0)
        memcpy(room, bytes, length);
}

void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

void buffer_format(struct buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(buffer, format, arguments);
    va_end(arguments);
}

void buffer_vformat(struct buffer *buffer, const char *format, va_list arguments)
{
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        buffer->failed = true;
        return;
    }
    buffer_add_text(buffer, text);
    free(text);
}

char *buffer_set(struct buffer *buffer, const void *bytes, size_t length)
{
    buffer_cut(buffer, 0);
    buffer_add(buffer, bytes, length);
    return buffer->failed ? NULL : buffer->data;
}

void buffer_cut(struct buffer *buffer, size_t length)
{
    if (length >= buffer->length)
        return;
    buffer->length = length;
    buffer->data[length] = '\0';
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
