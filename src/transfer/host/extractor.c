/* A file is made under a temporary name, and replaces what has its own only once it is whole. */
#include "transfer/host/extractor.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/xattr.h>
#include <time.h>
#include <unistd.h>

#include "base/arith.h"
#include "base/bytes.h"
#include "base/io.h"
#include "base/libc.h"
#include "base/timestamp.h"
#include "text/number.h"
#include "transfer/host/dirstack.h"
#include "transfer/volume/reader.h"
#include "transfer/xattrs.h"

#define PIECE (512 * KIB)
#define PARTIAL ".partial"
#define DIRECTORY_FLAGS (O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC)

/* A directory whose mode would keep us from linking to a file in it. */
struct postponed {
    char *path;
    mode_t mode;
};

struct extractor {
    struct source *source;
    const char *label;
    struct stat image;
    const struct buddyfs_monitor *monitor;
    int root;
    bool owns_root; /* it was new or empty, so it may take the attributes of the source's */
    struct dirstack directories;
    ARRAY(struct postponed) postponed;
    char temporary[32];
    char *piece;
    uint64_t done;
    bool has_failed;
    uint64_t told_of_owners;
};

static bool must_stop(const struct extractor *extractor)
{
    return monitor_update(extractor->monitor, "Extracting", extractor->done, 0) < 0;
}

static void report_source(struct extractor *extractor)
{
    failure_tell(extractor->monitor, NULL, "%s", source_failure(extractor->source));
    extractor->has_failed = true;
}

/* Reports errno at the current entry. */
static void tell(const struct extractor *extractor, const char *lead, const char *action,
                 const char *object)
{
    const char *cause = strerror(errno), *path = extractor->source->entry.path;
    failure_tell(extractor->monitor, NULL, "%s%s%s: %scannot %s%s: %s", extractor->label,
                 *path ? "/" : "", path, lead, action, object, cause);
}

/* The same, as a failure. Returns false. */
static bool complain(struct extractor *extractor, const char *action, const char *object)
{
    extractor->has_failed = true;
    tell(extractor, "", action, object);
    return false;
}

/* Whether a name on the host may be replaced. If not, says so. */
static bool may_replace(struct extractor *extractor, int dir, const char *name)
{
    struct stat old;
    if (fstatat(dir, name, &old, AT_SYMLINK_NOFOLLOW) != 0 ||
        old.st_dev != extractor->image.st_dev || old.st_ino != extractor->image.st_ino)
        return true;
    extractor->has_failed = true;
    failure_tell(extractor->monitor, NULL,
                 "%s/%s: would replace the image itself; extract it to another directory",
                 extractor->label, extractor->source->entry.path);
    return false;
}

/* Attributes. A file is `fd` if that is open, else the temporary name. */

static void set_xattr(struct extractor *extractor, int fd, struct xattr xattr)
{
    /* The call has no *at() form, and a whole path could be too long. */
    if (fd >= 0 ? fsetxattr(fd, xattr.name, xattr.value, xattr.size, 0)
                : fchdir(dirstack_top(&extractor->directories)) ||
                      lsetxattr(extractor->temporary, xattr.name, xattr.value, xattr.size, 0))
        tell(extractor, "warning: ", "set its attribute ", xattr.name);
}

/* The access ACL comes last, since it can take away the permission to set the others. */
static void set_xattrs(struct extractor *extractor, int fd)
{
    struct xattr acl = {0};
    for (struct xattr xattr = {0}; xattrs_next(&extractor->source->entry.xattrs, &xattr);) {
        if (strcmp(xattr.name, XATTR_ACL_ACCESS) == 0)
            acl = xattr;
        else
            set_xattr(extractor, fd, xattr);
    }
    if (acl.name)
        set_xattr(extractor, fd, acl);
}

/* Returns the mode that the file may have: only its real owner's can be setuid or setgid. */
static mode_t set_owner(struct extractor *extractor, int fd)
{
    const struct buddyfs_stat *stat = &extractor->source->entry.stat;
    int result = fd >= 0 ? fchown(fd, stat->uid, stat->gid)
                         : fchownat(dirstack_top(&extractor->directories), extractor->temporary,
                                    stat->uid, stat->gid, AT_SYMLINK_NOFOLLOW);
    /* In a user namespace, or on a filesystem without owners, that goes for most files. */
    bool is_impossible = result != 0 && (errno == EINVAL || errno == EPERM || errno == ENOTSUP);
    if (result != 0 && !is_impossible)
        complain(extractor, "set its owner", "");
    else if (result != 0 && geteuid() == 0 && !extractor->told_of_owners++)
        tell(extractor, "warning: ", "set its owner", ", nor perhaps those of other files");
    bool is_owned = result == 0 && stat->uid != (uid_t)-1 && stat->gid != (gid_t)-1;
    return stat->mode & (is_owned || S_ISDIR(stat->mode) ? ALLPERMS : ACCESSPERMS | S_ISVTX);
}

static bool postpone_mode(struct extractor *extractor, mode_t mode)
{
    struct postponed later = {strdup(extractor->source->entry.path), mode};
    if (later.path && ARRAY_ADD(&extractor->postponed, later) == 0)
        return true;
    free(later.path);
    return false;
}

/* The owner comes first, since changing it drops capabilities and the setuid bit. */
static void set_attributes(struct extractor *extractor, int fd)
{
    const struct file_entry *entry = &extractor->source->entry;
    int dir = dirstack_top(&extractor->directories);
    mode_t mode = set_owner(extractor, fd);
    set_xattrs(extractor, fd);
    if (S_ISDIR(entry->stat.mode) && !(mode & S_IXUSR) && postpone_mode(extractor, mode))
        mode |= S_IRUSR | S_IXUSR;
    if (!entry->target &&
        (fd >= 0 ? fchmod(fd, mode) : fchmodat(dir, extractor->temporary, mode, 0)) != 0)
        complain(extractor, "set its mode", "");
    struct timespec times[] = {time_to_host(entry->stat.atime), time_to_host(entry->stat.mtime)};
    if (fd >= 0 ? futimens(fd, times)
                : utimensat(dir, extractor->temporary, times, AT_SYMLINK_NOFOLLOW))
        complain(extractor, "set its times", "");
}

/* Content */

/* Fills the piece. What is damaged reads as zeros, and counts as lost. */
static void read_piece(struct extractor *extractor, uint64_t offset, size_t size, uint64_t *lost)
{
    if (source_read(extractor->source, offset, extractor->piece, size) == 0)
        return;
    for (size_t at = 0, grain; at < size; at += grain) {
        grain = min64(HOLE_GRAIN, size - at);
        if (source_read(extractor->source, offset + at, extractor->piece + at, grain) < 0) {
            memset(extractor->piece + at, 0, grain);
            *lost += grain;
        }
    }
}

/* Returns a negative errno value of the host, or 0. */
static int copy_content(struct extractor *extractor, int fd, uint64_t *lost)
{
    uint64_t size = extractor->source->entry.stat.size, written = 0;
    for (uint64_t offset = 0, before; (before = offset) < size;) {
        if (must_stop(extractor))
            return -EINTR;
        if (source_seek(extractor->source, &offset) < 0) {
            *lost += offset - before;
            continue;
        }
        if (offset == size)
            break;
        offset = align_down(offset, HOLE_GRAIN);
        size_t piece = min64(size - offset, PIECE), run;
        read_piece(extractor, offset, piece, lost);
        for (size_t at = 0; (run = bytes_next_run(extractor->piece, piece, HOLE_GRAIN, &at));) {
            int error = io_write(fd, offset + at, extractor->piece + at, run);
            if (error)
                return error;
            written = offset + (at += run);
        }
        offset += piece;
        extractor->done += piece;
    }
    return written == size || ftruncate(fd, (off_t)size) == 0 ? 0 : -errno;
}

/* Under its own name, a damaged file could pass for a sound one, or replace one. */
static void keep_partial(struct extractor *extractor, uint64_t lost)
{
    const struct file_entry *entry = &extractor->source->entry;
    int dir = dirstack_top(&extractor->directories);
    char name[BUDDYFS_NAME_MAX + 1];
    snprintf(name, sizeof name, "%.*s" PARTIAL, BUDDYFS_NAME_MAX - (int)strlen(PARTIAL),
             entry->name);
    if (lost < entry->stat.size && may_replace(extractor, dir, name) &&
        renameat(dir, extractor->temporary, dir, name) == 0)
        source_fail(extractor->source, "%s of %s cannot be read; the rest is saved as %s",
                    number_format_size(lost).text, number_format_size(entry->stat.size).text, name);
    report_source(extractor);
}

static bool make_file(struct extractor *extractor, int dir)
{
    int fd = openat(dir, extractor->temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return complain(extractor, "create", "");
    uint64_t lost = 0;
    int error = copy_content(extractor, fd, &lost);
    if (!error && lost == 0)
        set_attributes(extractor, fd);
    if (close(fd) != 0 && !error)
        error = -errno;
    errno = -error;
    if (error == -EINTR && must_stop(extractor))
        return false;
    if (error)
        return complain(extractor, "write", "");
    if (lost > 0)
        keep_partial(extractor, lost);
    return lost == 0;
}

/* Names */

/* Opens the directory that holds a path's last name, and moves `*path` to that name. Or -1. */
static int open_parent(const struct extractor *extractor, char **path)
{
    int dir = dup(extractor->root);
    while (dir >= 0 && strchr(*path, '/')) {
        int inner = openat(dir, strsep(path, "/"), O_PATH | DIRECTORY_FLAGS);
        close(dir);
        dir = inner;
    }
    return dir;
}

static bool make_link(struct extractor *extractor, int dir)
{
    const char *link = extractor->source->entry.link;
    char *path = strdup(link), *name = path;
    int parent = path ? open_parent(extractor, &name) : -1;
    bool made = (parent >= 0 && linkat(parent, name, dir, extractor->temporary, 0) == 0) ||
                complain(extractor, "link it to ", link);
    if (parent >= 0)
        close(parent);
    free(path);
    return made;
}

static bool make_node(struct extractor *extractor, int dir)
{
    const struct file_entry *entry = &extractor->source->entry;
    dev_t device = makedev(entry->stat.major, entry->stat.minor);
    if (entry->target ? symlinkat(entry->target, dir, extractor->temporary)
                      : mknodat(dir, extractor->temporary, entry->stat.mode & S_IFMT, device))
        return complain(extractor, "create", "");
    set_attributes(extractor, -1);
    return true;
}

static void extract_file(struct extractor *extractor)
{
    const struct file_entry *entry = &extractor->source->entry;
    int dir = dirstack_top(&extractor->directories);
    bool made = entry->link          ? make_link(extractor, dir)
                : entry->has_content ? make_file(extractor, dir)
                                     : make_node(extractor, dir);
    if (made && renameat(dir, extractor->temporary, dir, entry->name) != 0)
        made = complain(extractor, "create", "");
    if (!made || entry->link) /* rename(2) does nothing with two names of one file */
        unlinkat(dir, extractor->temporary, 0);
    if (!made)
        volume_reader_forget(extractor->source);
}

/* A symbolic link or a file that is in the way is replaced, never followed. */
static void enter_directory(struct extractor *extractor)
{
    const char *name = extractor->source->entry.name;
    int dir = dirstack_top(&extractor->directories);
    struct stat old;
    int result = mkdirat(dir, name, S_IRWXU);
    if (result != 0 && errno == EEXIST && fstatat(dir, name, &old, AT_SYMLINK_NOFOLLOW) == 0) {
        result = S_ISDIR(old.st_mode) ? 0 : unlinkat(dir, name, 0) || mkdirat(dir, name, S_IRWXU);
        if (S_ISDIR(old.st_mode) && (old.st_mode & S_IRWXU) != S_IRWXU)
            fchmodat(dir, name, (old.st_mode & ALLPERMS) | S_IRWXU, AT_SYMLINK_NOFOLLOW);
    }
    int fd = result == 0 ? openat(dir, name, O_RDONLY | DIRECTORY_FLAGS) : -1;
    if (fd < 0 || dirstack_push(&extractor->directories, fd) != 0) {
        complain(extractor, "create", "");
        volume_reader_prune(extractor->source);
    }
}

/* Returns false if there is no safe way on. */
static bool leave_directory(struct extractor *extractor)
{
    if (extractor->source->entry.depth > 0 || extractor->owns_root)
        set_attributes(extractor, dirstack_top(&extractor->directories));
    errno = -dirstack_pop(&extractor->directories);
    return errno == 0 || complain(extractor, "return to its parent", "");
}

static void set_postponed_modes(struct extractor *extractor)
{
    for (size_t i = 0; i < extractor->postponed.count; i++) {
        char *name = extractor->postponed.items[i].path;
        int parent = open_parent(extractor, &name);
        int fd = openat(parent, *name ? name : ".", O_RDONLY | DIRECTORY_FLAGS);
        if (fd < 0 || fchmod(fd, extractor->postponed.items[i].mode) != 0)
            complain(extractor, "set the mode of a directory named ", name);
        close(fd);
        close(parent);
        free(extractor->postponed.items[i].path);
    }
    free(extractor->postponed.items);
}

static void extract_entry(struct extractor *extractor)
{
    const struct file_entry *entry = &extractor->source->entry;
    bool is_directory = S_ISDIR(entry->stat.mode);
    if (is_directory && entry->depth == 0)
        return;
    if (!may_replace(extractor, dirstack_top(&extractor->directories), entry->name))
        (is_directory ? volume_reader_prune : volume_reader_forget)(extractor->source);
    else if (is_directory)
        enter_directory(extractor);
    else
        extract_file(extractor);
}

static void extract_all(struct extractor *extractor)
{
    for (enum source_event event; (event = source_next(extractor->source)) != SOURCE_END;) {
        if (must_stop(extractor) || (event == SOURCE_LEAVE && !leave_directory(extractor)))
            break;
        if (event == SOURCE_FAILED)
            report_source(extractor);
        else if (event == SOURCE_ENTRY)
            extract_entry(extractor);
    }
    set_postponed_modes(extractor);
}

/* Makes a directory and its parents, as far as it can. */
static void make_directories(const char *directory)
{
    char *path = strdup(directory);
    for (char *slash = path; path && *slash && (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, ACCESSPERMS);
    }
    free(path);
}

static bool is_empty(const char *directory)
{
    DIR *listing = opendir(directory);
    unsigned count = 0;
    while (listing && count <= 2 && readdir(listing))
        count++;
    return listing && closedir(listing) == 0 && count <= 2;
}

int extractor_run(struct source *source, const char *image, const char *directory,
                  const struct buddyfs_monitor *monitor)
{
    make_directories(directory);
    struct extractor extractor = {.source = source, .label = directory, .monitor = monitor};
    if ((mkdir(directory, ACCESSPERMS) != 0 && errno != EEXIST) ||
        (extractor.root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0) {
        failure_tell(monitor, directory, "cannot extract here: %s", strerror(errno));
        return -1;
    }
    struct stat status;
    stat(image, &extractor.image);
    extractor.owns_root = fstat(extractor.root, &status) == 0 && status.st_uid == geteuid() &&
                          !(status.st_mode & S_ISVTX) && is_empty(directory);
    snprintf(extractor.temporary, sizeof extractor.temporary, ".buddyfs-%08x%08x.tmp",
             (unsigned)getpid(), (unsigned)time(NULL));
    extractor.piece = malloc(PIECE);
    if (extractor.piece && dirstack_push(&extractor.directories, dup(extractor.root)) == 0) {
        extract_all(&extractor);
    } else {
        source_fail(source, OUT_OF_MEMORY);
        report_source(&extractor);
    }
    dirstack_free(&extractor.directories);
    close(extractor.root);
    free(extractor.piece);
    return extractor.has_failed ? -1 : 0;
}
