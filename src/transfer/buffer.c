/* Growing arrays and byte strings. */
#include "transfer/buffer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output.h"

void *memory_check(void *memory)
{
    if (!memory)
        exit(cli_error(NULL, "out of memory"));
    return memory;
}

void *memory_grow(void *items, size_t count, size_t *capacity, size_t item_size)
{
    if (items && count < *capacity)
        return items;
    *capacity = count + count / 2 + 16;
    return memory_check(reallocarray(items, *capacity, item_size));
}

char *memory_format(const char *format, ...)
{
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(&text, format, arguments);
    va_end(arguments);
    return text.data;
}

char *buffer_extend(struct buffer *buffer, size_t length)
{
    size_t start = buffer->length;
    buffer->data = memory_grow(buffer->data, start + length, &buffer->capacity, 1);
    buffer_cut(buffer, start + length);
    return buffer->data + start;
}

void buffer_add(struct buffer *buffer, const void *bytes, size_t length)
{
    char *room = buffer_extend(buffer, length);
    if (length > 0)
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
    if (vasprintf(&text, format, arguments) < 0)
        text = NULL;
    buffer_add_text(buffer, memory_check(text));
    free(text);
}

char *buffer_set(struct buffer *buffer, const void *bytes, size_t length)
{
    buffer->length = 0;
    buffer_add(buffer, bytes, length);
    return buffer->data;
}

void buffer_cut(struct buffer *buffer, size_t length)
{
    buffer->length = length;
    if (buffer->data)
        buffer->data[length] = '\0';
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
