#include "transfer/oci/store.h"

#include <archive_entry.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "transfer/archive/ustar.h"
#include "transfer/host/temp_file.h"

#define LINKS_MAX 8

static int copy_stream(struct stream *stream, int to)
{
    ssize_t size;
    while ((size = stream_available(stream, 1)) > 0) {
        int error = io_write(to, stream_tell(stream), stream->buffer + stream->next, (size_t)size);
        if (error)
            return source_fail(stream->owner, "cannot write a scratch copy: %s", strerror(-error));
        stream->next = stream->end;
    }
    return (int)size;
}

static int unpack_to_scratch(struct oci_store *store, const char *near)
{
    struct temp_file scratch;
    int error = temp_file_open_scratch(&scratch, near);
    if (error)
        return source_fail(store->owner, "cannot make a scratch file: %s", strerror(-error));
    struct stream *stream =
        stream_open_unpacked((struct stream_input){store->fd, 0, STREAM_ALL}, store->owner);
    int result =
        stream ? copy_stream(stream, scratch.fd) : source_fail(store->owner, OUT_OF_MEMORY);
    stream_close_all(stream);
    close(store->fd);
    store->fd = scratch.fd; /* which is all that it holds */
    return result;
}

/* The path without its "." and ".." components, to be freed. It cannot lead above the top. */
static char *tidy(const char *folder, size_t folder_length, const char *path)
{
    struct buffer tidied = {0};
    buffer_set(&tidied, folder, folder_length);
    for (size_t length; *(path += strspn(path, "/")); path += length) {
        length = strcspn(path, "/");
        const char *slash = strrchr(buffer_text(&tidied), '/');
        if (length == 2 && strncmp(path, "..", 2) == 0)
            buffer_cut(&tidied, slash ? (size_t)(slash - tidied.data) : 0);
        else if (length != 1 || *path != '.')
            buffer_format(&tidied, "%s%.*s", tidied.length ? "/" : "", (int)length, path);
    }
    if (tidied.failed)
        buffer_free(&tidied);
    return tidied.data;
}

/* `docker save` stores a layer that comes twice as a link. */
static int add_member(struct oci_store *store, struct archive *tar, struct archive_entry *entry)
{
    const char *path = archive_entry_pathname(entry), *symbolic = archive_entry_symlink(entry);
    const char *link = symbolic ? symbolic : archive_entry_hardlink(entry);
    struct oci_member member = {tidy("", 0, path ? path : ""), NULL,
                                (uint64_t)archive_filter_bytes(tar, 0),
                                (uint64_t)archive_entry_size(entry)};
    const char *slash = member.name && symbolic ? strrchr(member.name, '/') : NULL;
    if (member.name && link)
        member.link = tidy(member.name, slash ? (size_t)(slash - member.name) : 0, link);
    if (member.name && (member.link || !link) && ARRAY_ADD(&store->members, member) == 0)
        return 0;
    free(member.name);
    free(member.link);
    return source_fail(store->owner, OUT_OF_MEMORY);
}

static int list_members(struct oci_store *store)
{
    struct archive *tar = archive_read_new();
    struct archive_entry *entry;
    if (!tar)
        return source_fail(store->owner, OUT_OF_MEMORY);
    archive_read_support_format_tar(tar);
    int result = 0, status = archive_read_open_fd(tar, store->fd, USTAR_BLOCK);
    while (result == 0 && status >= ARCHIVE_WARN &&
           (status = archive_read_next_header(tar, &entry)) >= ARCHIVE_WARN &&
           status != ARCHIVE_EOF)
        result = add_member(store, tar, entry);
    if (result == 0 && status != ARCHIVE_EOF)
        result =
            store->members.count
                ? source_fail(store->owner, "the archive is damaged or truncated; save it again")
                : source_fail(store->owner, "is neither a directory nor a tar");
    archive_read_free(tar);
    return result;
}

int oci_store_open(struct oci_store *store, int fd, const char *near)
{
    struct stat status;
    uint8_t first[USTAR_BLOCK];
    store->fd = fd;
    store->is_directory = fstat(fd, &status) == 0 && S_ISDIR(status.st_mode);
    if (store->is_directory)
        return 0;
    bool is_plain = io_read(fd, 0, first, sizeof first) == 0 && ustar_is_header((void *)first);
    if (!is_plain && unpack_to_scratch(store, near) < 0)
        return -1;
    return list_members(store);
}

/* The last member of a name counts. */
static const struct oci_member *find_member(const struct oci_store *store, const char *name)
{
    for (unsigned links = 0; name && links < LINKS_MAX; links++) {
        const struct oci_member *found = NULL;
        for (size_t i = 0; i < store->members.count; i++)
            if (strcmp(store->members.items[i].name, name) == 0)
                found = &store->members.items[i];
        if (!found || !found->link)
            return found;
        name = found->link;
    }
    return NULL;
}

/* Returns whether there is such a file. */
static bool open_file(const struct oci_store *store, const char *name, struct stream_input *input)
{
    char *path = tidy("", 0, name);
    const struct oci_member *member = find_member(store, path);
    struct stat status;
    *input = (struct stream_input){-1};
    errno = path ? ENOENT : ENOMEM;
    if (member)
        *input = (struct stream_input){fcntl(store->fd, F_DUPFD_CLOEXEC, 0), member->offset,
                                       member->length};
    else if (path && store->is_directory)
        input->fd = openat(store->fd, path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (!member && input->fd >= 0 && fstat(input->fd, &status) == 0)
        input->length = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0;
    free(path);
    return input->fd >= 0;
}

bool oci_store_has(const struct oci_store *store, const char *name)
{
    struct stream_input input;
    return open_file(store, name, &input) ? close(input.fd) == 0 : errno != ENOENT;
}

int oci_store_find(const struct oci_store *store, const char *name, struct stream_input *input)
{
    if (open_file(store, name, input))
        return 0;
    if (errno == ENOENT)
        return source_fail(store->owner, "%s is missing; copy or save the image again", name);
    return source_fail(store->owner, "cannot read %s: %s", name, strerror(errno));
}

void oci_store_close(struct oci_store *store)
{
    for (size_t i = 0; i < store->members.count; i++) {
        free(store->members.items[i].name);
        free(store->members.items[i].link);
    }
    free(store->members.items);
    close(store->fd);
}
