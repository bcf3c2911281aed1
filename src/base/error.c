#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_describe(struct buddyfs_error *error, const char *format, ...)
{
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
}

void error_describe_system(struct buddyfs_error *error, int code, const char *doing)
{
    error_describe(error, "%s%s%s", doing ? doing : "", doing ? ": " : "", strerror(-code));
}
