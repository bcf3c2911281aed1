#include "mount/descriptors.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdbool.h>
#include <unistd.h>

void descriptors_fill_standard(void)
{
    int descriptor;
    do
        descriptor = open("/dev/null", O_RDWR);
    while (descriptor >= 0 && descriptor <= STDERR_FILENO);
    if (descriptor >= 0)
        close(descriptor);
}

descriptor_list descriptors_list(void)
{
    descriptor_list list = {0};
    DIR *listing = opendir("/proc/self/fd");
    if (!listing)
        return list;
    for (const struct dirent *entry; (entry = readdir(listing));) {
        int descriptor = (int)strtol(entry->d_name, NULL, 10);
        /* What a preloaded library has opened for itself is not inherited: exec closes those. */
        bool inherited = descriptor > STDERR_FILENO && fcntl(descriptor, F_GETFD) == 0;
        if (inherited && ARRAY_ADD(&list, descriptor) < 0)
            break;
    }
    closedir(listing);
    return list;
}

void descriptors_close(const descriptor_list *list, int kept)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i] != kept)
            close(list->items[i]);
    }
}
