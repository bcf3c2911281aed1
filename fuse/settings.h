/* The command line of mount.buddyfs, and its -o options. */
#ifndef FUSE_SETTINGS_H
#define FUSE_SETTINGS_H

#include <buddyfs/buddyfs.h>

struct settings {
    const char *image, *directory;
    struct buddyfs_options volume;
    char *fuse_options; /* for libfuse, with commas between; may be NULL */
    double entry_timeout, attr_timeout, negative_timeout; /* seconds */
    unsigned max_threads, max_read;
    bool foreground, quiet, verbose;
    bool must_write; /* -w: never fall back to read-only */
    bool fakeroot, nolock, discard, nospin, suid_or_dev;
    bool allow_other, allow_root, default_permissions;
    bool sync, dirsync;
};

/* Does not return from a usage error, --help or --version. */
void settings_parse(struct settings *settings, int argc, char **argv);

#endif
