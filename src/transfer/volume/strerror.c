/* Some errno values mean something more exact in an image than strerror(3) says. */
#include "transfer/volume/strerror.h"

#include <errno.h>
#include <string.h>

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
