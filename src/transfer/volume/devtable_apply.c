/* Carries out a device table, once the volume has all its other content. */
#include "transfer/volume/devtable.h"

#include <errno.h>
#include <linux/capability.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/little.h"
#include "transfer/volume/accounts.h"
#include "transfer/volume/reader.h"

/* A rule, as it applies to one path. */
struct action {
    struct importer *importer;
    const struct devtable_rule *rule;
    const char *path;
    struct buddyfs_stat stat;
};

static int find_id(struct importer *importer, const char *file, struct devtable_id id,
                   uint32_t *number)
{
    *number = id.number;
    int error = id.name ? accounts_find(importer->fs, file, id.name, ACCOUNTS_ID, number) : 0;
    if (error && error != -ENOMEM)
        buffer_format(&importer->why, "'%s' is not in the image's %s; give a number", id.name,
                      file);
    return error;
}

static int set_attributes(const struct action *action, struct buddyfs_stat stat)
{
    unsigned fields = BUDDYFS_SET_UID | BUDDYFS_SET_GID;
    if (action->rule->mode != DEVTABLE_KEEP && !S_ISLNK(stat.mode)) {
        fields |= BUDDYFS_SET_MODE;
        stat.mode = action->rule->mode;
    }
    stat.uid = action->stat.uid;
    stat.gid = action->stat.gid;
    return buddyfs_set(action->importer->fs, stat.ino, fields, &stat);
}

static int set_capabilities(const struct action *action, uint64_t ino)
{
    const struct devtable_rule *rule = action->rule;
    le32 value[] = {
        put32(VFS_CAP_REVISION_2 | (rule->effective ? VFS_CAP_FLAGS_EFFECTIVE : 0)),
        put32((uint32_t)rule->permitted),
        put32((uint32_t)rule->inheritable),
        put32((uint32_t)(rule->permitted >> 32)),
        put32((uint32_t)(rule->inheritable >> 32)),
    };
    if (!rule->permitted && !rule->inheritable)
        return 0;
    return buddyfs_xattr_set(action->importer->fs, ino, "security.capability", value, sizeof value,
                             0);
}

static int set_recursively(const struct action *action, uint64_t ino)
{
    struct volume_reader_options options = {.root = ino, .listing = true};
    struct source *source = volume_reader_open(action->importer->fs, action->path, options);
    int error = source ? 0 : -ENOMEM;
    for (enum source_event event; !error && (event = source_next(source)) != SOURCE_END;) {
        if (event != SOURCE_LEAVE)
            error = event == SOURCE_ENTRY ? set_attributes(action, source->entry.stat) : -EIO;
    }
    source_close(source);
    return error;
}

/* The types f, F, l and r, which change what is there. */
static int change(const struct action *action)
{
    struct buddyfs_stat stat;
    char type = action->rule->type;
    int error = buddyfs_resolve(action->importer->fs, action->path, type != 'l', &stat);
    if (error == -ENOENT && type == 'F')
        return 0;
    if (error == -ENOENT)
        buffer_add_text(&action->importer->why,
                        type == 'l' ? "is not in the image; type l only sets the owner of a link"
                                    : "is not in the image; add it, or use type F");
    if (error || type == 'r')
        return error ? error : set_recursively(action, stat.ino);
    if (type == 'l' ? !S_ISLNK(stat.mode) : !S_ISREG(stat.mode)) {
        buffer_format(&action->importer->why, "is not a %s; give it its own type",
                      type == 'l' ? "symbolic link" : "regular file");
        return -EINVAL;
    }
    error = set_attributes(action, stat);
    return error ? error : set_capabilities(action, stat.ino);
}

/* The other types. They replace anything but a directory. */
static int create(const struct action *action)
{
    struct buddyfs_stat old;
    bool is_directory = S_ISDIR(action->stat.mode);
    bool exists = buddyfs_resolve(action->importer->fs, action->path, is_directory, &old) == 0;
    if (exists && S_ISDIR(old.mode))
        return is_directory ? set_attributes(action, old) : -EISDIR;
    if (exists && is_directory)
        return -ENOTDIR;
    struct file_entry entry = {.name = action->path, .depth = 1, .stat = action->stat};
    return importer_add_exactly(action->importer, &entry);
}

static uint32_t type_bits(char type)
{
    static const char types[] = "dcbps";
    static const uint32_t bits[] = {S_IFDIR, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK};
    const char *found = strchr(types, type);
    return found ? bits[found - types] : 0;
}

/* Leaves in `path` the one at fault. */
static int apply_rule(const struct devtable_rule *rule, struct importer *importer,
                      struct buffer *path)
{
    uint32_t type = type_bits(rule->type);
    struct action action = {importer, rule,
                            .stat = overrides_new(importer->overrides, type | rule->mode, 0, 0)};
    buffer_set(path, rule->path, strlen(rule->path));
    int error = find_id(importer, ACCOUNTS_USERS, rule->user, &action.stat.uid);
    if (!error)
        error = find_id(importer, ACCOUNTS_GROUPS, rule->group, &action.stat.gid);

    for (uint32_t i = 0; !error && i < max64(rule->count, 1); i++) {
        buffer_cut(path, strlen(rule->path));
        if (rule->count > 0)
            buffer_format(path, "%u", rule->start + i);
        if (S_ISCHR(type) || S_ISBLK(type)) {
            action.stat.major = rule->major;
            action.stat.minor = rule->minor + i * rule->increment;
        }
        action.path = path->data;
        if (path->failed)
            return -ENOMEM;
        error = type ? create(&action) : change(&action);
    }
    return error;
}

int devtable_apply(const struct devtable *table, struct importer *importer, struct buffer *failure)
{
    struct buffer path = {0};
    int error = 0;
    for (size_t i = 0; i < table->rules.count && !error; i++) {
        const struct devtable_rule *rule = &table->rules.items[i];
        error = apply_rule(rule, importer, &path);
        if (error)
            buffer_format(failure, "%s: line %lu: %s: %s", table->label, rule->line,
                          buffer_text(&path), importer_strerror(importer, error));
    }
    buffer_free(&path);
    return error ? -1 : 0;
}
