/* Parses the command line, as users type it and as mount(8) passes it to a helper. */
#include "mount/settings.h"

#include <errno.h>
#include <fuse_opt.h>
#include <limits.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "access/owners.h"
#include "base/arith.h"
#include "cli/args/choices.h"
#include "cli/output/output.h"
#include "text/guess.h"
#include "text/number.h"

#define DEFAULT_THREADS 64

/* A reply of this size is still in the processor's cache when it is summed and sent. */
#define DEFAULT_READ_OPTION "max_read=262144"

#define LONGEST_COMMIT 86400

/* These are for `buddyfs run`. */
enum {
    KEY_LIFELINE = CLI_LONG_ONLY,
    KEY_ATOMIC,
    KEY_SCRATCH,
};

static const struct cli_option flags[] = {
    {'o', "options", "LIST",
     "mount options, with commas between:\n"
     "  ro                read-only\n"
     "  offset=SIZE       where the filesystem starts\n"
     "  snapshot=NAME     that snapshot, read-only\n"
     "  partition=N|LABEL the partition that holds it\n"
     "  wait[=SECONDS]    wait while the image is in use\n"
     "  subdir=PATH       show only that directory\n"
     "  commit=SECONDS    longest wait for a commit (5)\n"
     "  cache=SIZE        bound on cached data (128M)\n"
     "  compress=METHOD   zstd[:LEVEL], zlib[:LEVEL] or none\n"
     "  fakeroot          act as root on the files\n"
     "  uid=N, gid=N      show every file as that owner's\n"
     "  allow_other       let other users in\n"
     "  noatime, relatime (the default), strictatime\n"
     "  discard           give freed space back to the host\n"
     "  nojournal         never put commits into a journal\n"
     "  nolock            go on if the host has no locks\n"
     "  nospin            never poll for requests\n"
     "  record=FILE       write a trace for buddyfs age\n"
     "  anonymize         replace the names in it\n"
     "and the usual ones of mount(8) and libfuse",
     .repeats = true},
    {KEY_LIFELINE, "lifeline", "N"},
    {KEY_ATOMIC, "atomic"},
    {KEY_SCRATCH, "scratch"},
    {'f', "foreground", NULL, "stay in the foreground"},
    {'d', "debug", NULL, "print every request; implies -f"},
    {'r', "read-only", NULL, "the same as -o ro"},
    {'w', "rw", NULL, "fail if the image cannot be written"},
    {'s', "sloppy", NULL, "ignore unknown mount options"},
    {'v', "verbose", NULL, "say what was mounted"},
    {'n', "no-mtab", NULL, NULL},
    {'t', "types", "TYPE", NULL},
    {'N', "namespace", "FILE", NULL},
    {0},
};

static const struct cli_command command = {
    .name = "mount.buddyfs",
    .usage = "[options] IMAGE DIR",
    .about = "Mount a BuddyFS image or block device, and return once the mount is usable.\n"
             "Unmount it with 'buddyfs umount DIR'.",
    .options = flags,
    .examples = "mount.buddyfs disk.img mnt\n"
                "mount.buddyfs -o fakeroot rootfs.img mnt\n"
                "mount.buddyfs -o ro,offset=1M sdcard.img mnt",
};

enum action {
    IGNORE,
    PASS, /* to libfuse */
    FLAG,
    PASS_FLAG,
    CLEAR_FLAG,
    PASS_CLEAR_FLAG,
    TIMEOUT,
    OWNER,
    READ_ONLY,
    READ_WRITE,
    ATIME,
    OFFSET,
    PARTITION,
    WAIT,
    COMMIT,
    CACHE,
    COMPRESS,
    TEXT,
    MAX_THREADS,
    MAX_READ,
};

#define FIELD(name) offsetof(struct settings, name)

static const struct mount_option {
    const char *name; /* ends in '=' if it takes a value */
    enum action action;
    size_t detail; /* the field of a flag, timeout, owner or text; the rule of an ATIME */
} mount_options[] = {
    {"ro", READ_ONLY},
    {"rw", READ_WRITE},
    {"offset=", OFFSET},
    {"snapshot=", TEXT, FIELD(snapshot)},
    {"partition=", PARTITION},
    {"wait", WAIT},
    {"wait=", WAIT},
    {"subdir=", TEXT, FIELD(subdir)},
    {"commit=", COMMIT},
    {"cache=", CACHE},
    {"compress=", COMPRESS},
    {"discard", FLAG, FIELD(discard)},
    {"nodiscard", CLEAR_FLAG, FIELD(discard)},
    {"fakeroot", FLAG, FIELD(fakeroot)},
    {"uid=", OWNER, FIELD(uid)},
    {"gid=", OWNER, FIELD(gid)},
    {"nojournal", FLAG, FIELD(nojournal)},
    {"nolock", FLAG, FIELD(nolock)},
    {"nospin", FLAG, FIELD(nospin)},
    {"record=", TEXT, FIELD(record)},
    {"anonymize", FLAG, FIELD(anonymize)},

    /* Those of mount(8). */
    {"noatime", ATIME, BUDDYFS_NOATIME},
    {"atime", ATIME, BUDDYFS_RELATIME},
    {"relatime", ATIME, BUDDYFS_RELATIME},
    {"nostrictatime", ATIME, BUDDYFS_RELATIME},
    {"strictatime", ATIME, BUDDYFS_STRICTATIME},
    {"norelatime", ATIME, BUDDYFS_STRICTATIME},
    {"sync", PASS_FLAG, FIELD(sync)},
    {"dirsync", FLAG, FIELD(dirsync)},
    {"suid", PASS_FLAG, FIELD(suid)},
    {"nosuid", PASS_CLEAR_FLAG, FIELD(suid)},
    {"dev", PASS_FLAG, FIELD(dev)},
    {"nodev", PASS_CLEAR_FLAG, FIELD(dev)},
    {"noexec", PASS_FLAG, FIELD(noexec)},
    {"exec", PASS_CLEAR_FLAG, FIELD(noexec)},
    {"nosymfollow", FLAG, FIELD(nosymfollow)},
    {"symfollow", CLEAR_FLAG, FIELD(nosymfollow)},
    {"ro=vfs", READ_ONLY},
    {"ro=fs", READ_ONLY},
    {"remount", FLAG, FIELD(remount)},
    {"norecovery", READ_ONLY}, /* a reader never recovers */

    /* Those of libfuse. */
    {"allow_other", PASS_FLAG, FIELD(allow_other)},
    {"allow_root", PASS_FLAG, FIELD(allow_root)},
    {"default_permissions", FLAG, FIELD(default_permissions)},
    {"debug", PASS_FLAG, FIELD(foreground)},
    {"entry_timeout=", TIMEOUT, FIELD(entry_timeout)},
    {"attr_timeout=", TIMEOUT, FIELD(attr_timeout)},
    {"negative_timeout=", TIMEOUT, FIELD(negative_timeout)},
    {"max_threads=", MAX_THREADS},
    {"max_read=", MAX_READ},
    {0},
};

static const char *const passed_options[] = {
    "async", "auto_unmount", "context=", "fscontext=", "defcontext=", "rootcontext=", NULL,
};

static const char *const server_options[] = {
    "commit=", "cache=",    "compress=", "discard", "fakeroot",  "uid=",
    "gid=",    "nojournal", "nospin",    "record=", "snapshot=", NULL,
};

/* Other programs rely on these names being taken. */
static const char *const ignored_options[] = {
    /* Meant for mount(8) itself. */
    "defaults", "auto", "noauto", "user", "user=", "nouser", "users", "nousers", "owner", "noowner",
    "group", "nogroup", "nofail", "_netdev", "comment=", "loop", "helper=", "uhelper=",
    /* Always so, or only hints. */
    "rw=vfs", "rw=fs", "silent", "loud", "acl", "user_xattr", "diratime", "nodiratime", "lazytime",
    "nolazytime", "iversion", "noiversion", "mand", "nomand", "errors=remount-ro",
    /* Of other FUSE servers. */
    "max_idle_threads=", "nonempty", "use_ino", "big_writes", "kernel_cache", "auto_cache",
    "clone_fd", "fsname=", "subtype=",
    /* What a remount finds in the mount table. */
    "user_id=", "group_id=", "seclabel", NULL};

/* Those of other filesystems, which could not be ignored without surprise. */
static const struct refusal {
    const char *name, *reason;
} refusals[] = {
    {"umask=", "modes are stored in the image; -o fakeroot or uid= gives you access"},
    {"direct_io", "open the files with O_DIRECT instead"},
    {"sizelimit=", "a volume knows its own size; leave this out"},
    {0},
};

struct parser {
    struct cli cli;
    struct settings *settings;
    bool sloppy, run_by_mount;
    char partition[SETTINGS_OPTION_MOST];
};

static bool option_is(const char *text, const char *name)
{
    size_t length = strlen(name);
    return name[length - 1] == '=' ? strncmp(text, name, length) == 0 : strcmp(text, name) == 0;
}

static bool option_is_among(const char *text, const char *const *names)
{
    while (*names && !option_is(text, *names))
        names++;
    return *names;
}

static _Noreturn void refuse_unknown(const struct cli *cli, const char *text)
{
    for (const struct refusal *refusal = refusals; refusal->name; refusal++) {
        if (option_is(text, refusal->name))
            cli_usage_error(cli, "%s: %s", text, refusal->reason);
    }
    struct guess guess = {.word = text};
    for (const struct mount_option *option = mount_options; option->name; option++)
        guess_offer(&guess, option->name);
    if (guess.best)
        cli_usage_error(cli, "unknown mount option '%s'; did you mean '%s'?", text, guess.best);
    cli_usage_error(cli, "unknown mount option '%s'", text);
}

static struct mount_option find_option(const struct parser *parser, const char *text)
{
    for (const struct mount_option *option = mount_options; option->name; option++) {
        if (option_is(text, option->name))
            return *option;
    }
    if (option_is_among(text, passed_options))
        return (struct mount_option){text, PASS};
    bool for_others = strncasecmp(text, "x-", 2) == 0 || option_is_among(text, ignored_options);
    if (!for_others && !parser->sloppy)
        refuse_unknown(&parser->cli, text);
    return (struct mount_option){text, IGNORE};
}

static void pass_to_libfuse(struct settings *settings, const char *text)
{
    if (fuse_opt_add_opt_escaped(&settings->fuse_options, text) < 0)
        exit(cli_error(NULL, "%s", strerror(ENOMEM)));
}

static void apply_option(struct parser *parser, const char *text)
{
    struct cli *cli = &parser->cli;
    struct settings *settings = parser->settings;
    cli->subject = "-o";
    struct mount_option option = find_option(parser, text);
    cli->subject = option.name;
    const char *value = text + strlen(option.name);
    void *field = (char *)settings + option.detail;

    if (option.action == PASS || option.action == PASS_FLAG || option.action == PASS_CLEAR_FLAG ||
        option.action == MAX_READ)
        pass_to_libfuse(settings, text);
    settings->server_options |= option_is_among(text, server_options);
    switch (option.action) {
    case IGNORE:
    case PASS:
        break;
    case FLAG:
    case PASS_FLAG:
    case CLEAR_FLAG:
    case PASS_CLEAR_FLAG:
        *(bool *)field = option.action == FLAG || option.action == PASS_FLAG;
        break;
    case TIMEOUT:
        *(double *)field = cli_real(cli, value, 0, FOREVER);
        break;
    case OWNER:
        *(uint32_t *)field = (uint32_t)cli_whole(cli, value, 0, ID_NONE - 1);
        break;
    case READ_ONLY:
    case READ_WRITE:
        settings->volume.writable = option.action == READ_WRITE;
        break;
    case ATIME:
        settings->volume.atime = (enum buddyfs_atime)option.detail;
        break;
    case OFFSET:
        cli->offset = cli_size(cli, value);
        cli->has_offset = true;
        break;
    case PARTITION:
        snprintf(parser->partition, sizeof parser->partition, "%s", value);
        cli->partition = parser->partition;
        break;
    case WAIT:
        cli->wait_ms = cli_wait_ms(cli, strchr(text, '=') ? value : NULL);
        break;
    case COMMIT:
        settings->volume.commit_ms = (unsigned)(cli_real(cli, value, 0, LONGEST_COMMIT) * 1000);
        break;
    case CACHE:
        settings->volume.cache_bytes = cli_size(cli, value);
        break;
    case COMPRESS:
        codec_to_options(cli_compression(cli, value), &settings->volume);
        break;
    case TEXT:
        if (!*value)
            cli_usage_error(cli, "needs a name after the '='");
        snprintf(field, SETTINGS_OPTION_MOST, "%s", value);
        break;
    case MAX_THREADS:
        settings->max_threads = (unsigned)cli_whole(cli, value, 2, 4096);
        break;
    case MAX_READ:
        settings->max_read = (unsigned)cli_whole(cli, value, 4096, GIB);
        break;
    }
    cli->subject = NULL;
}

/* Commas part the options, except inside the quotes that a security context may have. */
static void apply_list(struct parser *parser, const char *list)
{
    while (*list) {
        size_t length = 0;
        for (bool quoted = false; list[length] && (quoted || list[length] != ','); length++)
            quoted ^= list[length] == '"';
        char text[SETTINGS_OPTION_MOST];
        if (length >= sizeof text)
            cli_usage_error(&parser->cli, "'%.20s...' is too long for a mount option", list);
        memcpy(text, list, length);
        text[length] = '\0';
        /* Any flag of mount(8) can have this value, and a new mount has no others below it. */
        char *value = strchr(text, '=');
        if (value && strcmp(value, "=recursive") == 0)
            *value = '\0';
        if (length > 0)
            apply_option(parser, text);
        list += length + (list[length] == ',');
    }
}

static void apply_flag(struct parser *parser, int key)
{
    struct settings *settings = parser->settings;
    if (key == 'o')
        apply_list(parser, parser->cli.value);
    else if (key == 'd')
        apply_option(parser, "debug");
    else if (key == 'r' || key == 'w')
        settings->volume.writable = settings->must_write = key == 'w';
    else if (key == 'f' && parser->run_by_mount)
        settings->dry_run = true;
    else if (key == KEY_ATOMIC)
        settings->atomic = true;
    else if (key == KEY_SCRATCH)
        settings->scratch = true;
    else if (key == KEY_LIFELINE)
        settings->lifeline = (int)cli_whole(&parser->cli, parser->cli.value, 0, INT_MAX);
    else if (key == 'f')
        settings->foreground = true;
    else if (key == 'N')
        settings->namespace = parser->cli.value;
    else if (key == 'v')
        settings->verbose = true;
}

static int connection_named(const char *directory)
{
    static const char prefix[] = "/dev/fd/";
    uint64_t number;
    bool named = strncmp(directory, prefix, strlen(prefix)) == 0 &&
                 number_parse_whole(directory + strlen(prefix), &number) == 0 && number <= INT_MAX;
    return named ? (int)number : -1;
}

void settings_parse(struct settings *settings, int argc, char **argv, bool run_by_mount)
{
    *settings = (struct settings){
        .volume = {.writable = true, .atime = BUDDYFS_RELATIME},
        .lifeline = -1,
        .uid = ID_NONE,
        .gid = ID_NONE,
        .entry_timeout = FOREVER,
        .attr_timeout = FOREVER,
        .negative_timeout = FOREVER,
        .max_threads = DEFAULT_THREADS,
    };
    struct parser parser = {.settings = settings, .run_by_mount = run_by_mount};
    struct cli *cli = &parser.cli;

    /* -s counts wherever it stands, so it takes a pass of its own. */
    cli_init(cli, &command, argc, argv);
    for (int key; (key = cli_next(cli));)
        parser.sloppy |= key == 's';
    /* mount(8) never passes these on, since for root they are its defaults. */
    if (run_by_mount && getuid() == 0)
        apply_list(&parser, "suid,dev");
    cli_init(cli, &command, argc, argv);
    for (int key; (key = cli_next(cli));)
        apply_flag(&parser, key);
    /* A remount may name the source as the mount table does, which is no path. */
    if (settings->remount)
        cli->partition = NULL;
    cli_expect(cli, 2, 2);

    if (settings->fakeroot && settings->default_permissions)
        cli_usage_error(cli, "fakeroot turns off the checks that default_permissions asks for");
    if (settings->atomic && settings->lifeline < 0)
        cli_usage_error(cli, "for an atomic change, use 'buddyfs run --atomic'");
    if (settings->scratch && settings->lifeline < 0)
        cli_usage_error(cli, "for scratch changes, use 'buddyfs run --scratch'");
    if (settings->anonymize && !*settings->record)
        cli_usage_error(cli, "anonymize replaces the names in a trace; give record=FILE too");
    if (*settings->snapshot && settings->must_write)
        cli_usage_error(cli, "a snapshot can only be read; leave out -w");
    settings->volume.writable &= !*settings->snapshot && !settings->scratch;
    settings->image = cli->operands[0];
    settings->directory = cli->operands[1];
    settings->connection = connection_named(settings->directory);
    cli->nolock |= settings->nolock;
    settings->volume = cli_volume_options(cli, settings->volume);
    settings->volume.flags |= settings->discard ? BUDDYFS_OPEN_DISCARD : 0;
    settings->volume.flags |= settings->nojournal ? 0 : BUDDYFS_OPEN_JOURNAL;
    settings->foreground |= settings->lifeline >= 0;
    settings->quiet = cli->quiet;
    settings->dirsync |= settings->sync;
    if (!settings->max_read)
        apply_option(&parser, DEFAULT_READ_OPTION);
}
