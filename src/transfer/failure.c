#include "transfer/failure.h"

#include "base/error.h"

#define KEPT_START 80 /* of a long message; its end has the cause */

__attribute__((format(printf, 3, 0))) static void spell(struct buffer *line, const char *place,
                                                        const char *format, va_list arguments)
{
    buffer_cut(line, 0);
    if (place)
        buffer_format(line, "%s: ", *place ? place : "''");
    buffer_vformat(line, format, arguments);
}

void failure_describe(struct buffer *why, const char *place, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    spell(why, place, format, arguments);
    va_end(arguments);
}

int failure_publish(struct buffer *why, int rc, struct buddyfs_error *error)
{
    const char *text = failure_text(why);
    size_t length = strlen(text), kept_end = sizeof error->message - KEPT_START - sizeof "...";
    if (rc < 0 && length < sizeof error->message)
        error_describe(error, "%s", text);
    else if (rc < 0)
        error_describe(error, "%.*s...%s", KEPT_START, text, text + length - kept_end);
    buffer_free(why);
    return rc;
}

void failure_tell(const struct buddyfs_monitor *monitor, const char *place, const char *format, ...)
{
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    spell(&line, place, format, arguments);
    va_end(arguments);
    monitor_warn(monitor, failure_text(&line));
    buffer_free(&line);
}
