#include "transfer/failure.h"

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

int failure_publish(struct buffer *why, int rc, char **message)
{
    if (message)
        *message = rc < 0 ? strdup(failure_text(why)) : NULL;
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
