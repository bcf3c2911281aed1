/* Asks sysfs, which needs no right to open the device. */
#include "device/loop.h"

#include "base/arith.h"
#include "device/device.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

/* Reads a file without its final newline. The text is empty if that fails. */
static void read_text(const char *directory, const char *name, char text[PATH_MAX])
{
    snprintf(text, PATH_MAX, "%s/%s", directory, name);
    FILE *file = fopen(text, "re");
    size_t length = file ? fread(text, 1, PATH_MAX, file) : 0;
    text[excess(length, 1)] = '\0';
    if (file)
        fclose(file);
}

static uint64_t read_number(const char *directory, const char *name)
{
    char text[PATH_MAX];
    read_text(directory, name, text);
    return strtoull(text, NULL, 10);
}

bool loop_read(const char *directory, struct backing *backing)
{
    if (read_number(directory, "partition")) {
        read_text(directory, "../loop/backing_file", backing->path);
        backing->offset = read_number(directory, "../loop/offset") +
                          read_number(directory, "start") * SECTOR_SIZE;
        backing->length = read_number(directory, "size") * SECTOR_SIZE;
    } else {
        read_text(directory, "loop/backing_file", backing->path);
        backing->offset = read_number(directory, "loop/offset");
        backing->length = read_number(directory, "loop/sizelimit");
    }
    return *backing->path;
}

bool loop_find(const char *path, struct backing *backing)
{
    struct stat status;
    if (stat(path, &status) != 0 || !S_ISBLK(status.st_mode))
        return false;
    char directory[64];
    snprintf(directory, sizeof directory, "/sys/dev/block/%u:%u", major(status.st_rdev),
             minor(status.st_rdev));
    return loop_read(directory, backing);
}

static bool read_device(const char *directory, const char *name, dev_t *device)
{
    char text[PATH_MAX], *colon;
    read_text(directory, name, text);
    unsigned major_number = (unsigned)strtoul(text, &colon, 10);
    if (*colon == ':')
        *device = makedev(major_number, (unsigned)strtoul(colon + 1, NULL, 10));
    return *colon == ':';
}

bool loop_read_device(const char *directory, dev_t *device)
{
    return read_device(directory, "dev", device);
}

bool loop_read_partition(const char *directory, dev_t *disk, uint64_t *start)
{
    *start = read_number(directory, "start") * SECTOR_SIZE;
    return read_number(directory, "partition") && read_device(directory, "../dev", disk);
}
