/* Formats a message for an observer. */
#include "transfer/observer.h"

#include "transfer/buffer.h"

void observer_tell(struct observer *observer, const char *format, ...)
{
    struct buffer line = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(&line, format, arguments);
    va_end(arguments);
    observer->message(observer, line.failed ? OUT_OF_MEMORY : line.data);
    buffer_free(&line);
}
