#include "base/error.h"

#include <errno.h>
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

int error_volume(struct buddyfs_error *error, int code, const char *doing)
{
    if (code == -EIO)
        return error_set(error, code, ERROR_DAMAGED);
    return code < 0 ? error_system(error, code, doing) : 0;
}

const char *image_strerror(int error)
{
    switch (-error) {
    case EIO:
    case EUCLEAN:
        return "the image is damaged or its device failed; run fsck.buddyfs";
    case ENOSPC:
        return "no space left; make room with 'buddyfs resize'";
    case ENOLINK:
        return "a symbolic link on the way leads nowhere inside the image";
    case ENAMETOOLONG:
        return "too long; a name can have 255 bytes, and a link's target 4095";
    default:
        return strerror(-error);
    }
}
