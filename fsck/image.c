#include "image.h"

#include "erofs/super.h"
#include "format/super.h"

#include <errno.h>
#include <unistd.h>

uint64_t image_skip_zeros(const struct image *image, uint64_t offset)
{
    off_t data =
        lseek(device_descriptor(image->device), (off_t)(image->offset + offset), SEEK_DATA);
    if (data < 0)
        return errno == ENXIO ? image->device->size : offset;
    return max64(offset, excess((uint64_t)data, image->offset));
}

bool image_is_foreign(const struct image *image, struct signature *other)
{
    struct super super;
    struct erofs_found view;
    return super_read_at(image->device, 0, &super, NULL) == -EMEDIUMTYPE &&
           signature_find(device_descriptor(image->device), image->offset, image->device->size,
                          other) &&
           !(strstr(other->text, "erofs") && erofs_super_read(image->device, &view) == 0 &&
             view.sealed);
}
