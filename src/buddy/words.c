/* Reading and writing the words that name schemes and policies, whatever the locale. */
#include "buddy/words.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void buddy_text_add(struct buddy_text *text, const char *format, ...)
{
    size_t room = text->length < text->size ? text->size - text->length : 0;
    va_list args;

    va_start(args, format);
    text->length += (size_t)vsnprintf(room ? text->start + text->length : NULL, room, format, args);
    va_end(args);
}

int buddy_refuse(char *why, size_t why_size, const char *format, ...)
{
    va_list args;

    va_start(args, format);
    if (why)
        vsnprintf(why, why_size, format, args);
    va_end(args);
    return -EINVAL;
}

bool buddy_take_word(const char **text, const char *word)
{
    size_t length = strlen(word);

    if (strncmp(*text, word, length) != 0)
        return false;
    *text += length;
    return true;
}

bool buddy_take_number(const char **text, uint64_t *number)
{
    const char *at = *text;
    uint64_t value = 0;

    for (; *at >= '0' && *at <= '9'; at++)
        if (__builtin_mul_overflow(value, 10, &value) ||
            __builtin_add_overflow(value, *at - '0', &value))
            return false;
    if (at == *text)
        return false;
    *text = at;
    *number = value;
    return true;
}
