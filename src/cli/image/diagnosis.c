/* Looks into the file, to say what it holds instead. */
#include "cli/image/diagnosis.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/output/output.h"
#include "text/number.h"
#include "transfer/disk/partition.h"
#include "transfer/disk/signature.h"

#define NOT_OURS "not a BuddyFS image"

/* As cli_error(), and lists the partitions of the open file, if it has any. */
__attribute__((format(printf, 3, 4))) static int disk_error(const char *path, int fd,
                                                            const char *format, ...)
{
    struct buffer text = {0};
    va_list arguments;
    va_start(arguments, format);
    buffer_vformat(&text, format, arguments);
    va_end(arguments);
    partitions_describe(fd, &text);
    cli_error(path, "%s", buffer_text(&text));
    buffer_free(&text);
    return EXIT_FAILURE;
}

static bool has_suffix(const char *path, const char *suffix)
{
    const char *dot = strrchr(path, '.');
    return dot && strcasecmp(dot, suffix) == 0;
}

static bool names_compressed(const char *path)
{
    static const char *const suffixes[] = {".gz",  ".tgz", ".xz",  ".txz", ".zst",
                                           ".bz2", ".lz4", ".zip", NULL};
    const char *const *suffix = suffixes;
    while (*suffix && !has_suffix(path, *suffix))
        suffix++;
    return *suffix;
}

/* Returns -1 for anything else, which even opening could disturb. */
static int open_file_or_disk(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0 || !(S_ISREG(status.st_mode) || S_ISBLK(status.st_mode)))
        return -1;
    return open(path, O_RDONLY | O_CLOEXEC);
}

/* Returns 0 if there is nothing to add to the library's words. */
static int explain_content(const char *path, int fd, uint64_t offset)
{
    struct partition partition;
    struct signature found;
    uint64_t size = (uint64_t)lseek(fd, 0, SEEK_END);
    if (size == 0)
        return cli_error(path, NOT_OURS ": it is empty; make one with mkbuddyfs");
    if (offset >= size)
        return cli_error(path, NOT_OURS " at that offset: it is only %s long",
                         number_format_size(size).text);
    if (partition_find_ours(fd, &partition) && partition.start != offset)
        return disk_error(
            path, fd, NOT_OURS "%s, but partition %d is; give --partition %d or --offset %" PRIu64,
            offset ? " at that offset" : "", partition.number, partition.number, partition.start);
    if (offset > 0 && signature_find(fd, 0, 0, &found))
        return disk_error(path, fd, NOT_OURS " at that offset; it starts with %s", found.text);
    if (offset > 0)
        return cli_error(path, NOT_OURS " at that offset, which counts bytes");
    if (signature_find(fd, 0, 0, &found))
        return disk_error(path, fd, NOT_OURS ": it holds %s", found.text);
    if (names_compressed(path) || has_suffix(path, ".tar") || has_suffix(path, ".cpio"))
        return cli_error(path, NOT_OURS "; unpack it, or give an archive to 'mkbuddyfs -t'");
    return 0;
}

bool cli_explain_foreign(const char *path, uint64_t offset, int error)
{
    int fd = error == -EMEDIUMTYPE ? open_file_or_disk(path) : -1;
    if (fd < 0)
        return false;
    bool is_explained = explain_content(path, fd, offset);
    close(fd);
    return is_explained;
}

int cli_open_error(const char *path, uint64_t offset, int error, const struct buddyfs_error *why)
{
    if (cli_explain_foreign(path, offset, error))
        return EXIT_FAILURE;
    /* Only the checker gives this. */
    int fd = error == -EEXIST ? open_file_or_disk(path) : -1;
    if (fd < 0)
        return cli_error(path, "%s", why->message);
    disk_error(path, fd,
               "%s; give the --partition or --offset of one inside it, or --reclaim to look for "
               "one that this has replaced",
               why->message);
    close(fd);
    return EXIT_FAILURE;
}

int cli_refuse_image(const char *path)
{
    int fd = strcmp(path, "-") == 0 ? -1 : open_file_or_disk(path);
    if (fd < 0)
        return 0;
    struct signature found;
    bool is_image = signature_find(fd, 0, 0, &found);
    close(fd);
    return is_image ? cli_error(path, "holds %s; name another file for the output", found.text) : 0;
}

FILE *cli_file_create(const char *path)
{
    if (cli_refuse_image(path))
        return NULL;
    FILE *file = strcmp(path, "-") == 0 ? stdout : fopen(path, "we");
    if (!file)
        cli_error(path, "cannot create: %s", strerror(errno));
    return file;
}
