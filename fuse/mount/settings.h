/* The command line of mount.buddyfs, and its -o options. */
#ifndef FUSE_MOUNT_SETTINGS_H
#define FUSE_MOUNT_SETTINGS_H

#include <buddyfs/buddyfs.h>

/* Every change goes through the kernel, so what it has cached never goes stale. */
#define FOREVER 1e9

#define SETTINGS_OPTION_MOST 1024 /* bytes of one option, with its NUL */

struct settings {
    const char *image, *directory;
    const char *namespace; /* mount(8)'s -N: the mount namespace to enter first; or NULL */
    struct buddyfs_options volume;
    int connection; /* the N of a directory given as /dev/fd/N, which is mounted already; or -1 */
    int lifeline;   /* see lifeline.h; or -1 */
    uint32_t uid, gid;  /* to show for every file, or ID_NONE */
    char *fuse_options; /* for libfuse, with commas between; may be NULL */
    double entry_timeout, attr_timeout, negative_timeout; /* seconds */
    unsigned max_threads, max_read;
    bool foreground, quiet, verbose;
    bool dry_run;    /* mount(8)'s -f */
    bool must_write; /* -w: never fall back to read-only */
    bool remount;
    bool atomic;         /* the changes are kept only if the lifeline says so */
    bool scratch;        /* they are never kept, and the image is only read */
    bool server_options; /* some were given that a remount cannot change */
    bool fakeroot, nolock, discard, nojournal, nospin;
    bool suid, dev, noexec, nosymfollow;
    bool allow_other, allow_root, default_permissions;
    bool sync, dirsync;
    bool anonymize;
    char subdir[SETTINGS_OPTION_MOST];   /* the directory to show, or "" */
    char record[SETTINGS_OPTION_MOST];   /* the trace's path, or "" */
    char snapshot[SETTINGS_OPTION_MOST]; /* its name, or "" */
};

/* Does not return from a usage error, --help or --version. */
void settings_parse(struct settings *settings, int argc, char **argv, bool run_by_mount);

#endif
