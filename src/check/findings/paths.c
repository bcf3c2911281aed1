/* Giving findings their paths. A check keeps no names, so those that are needed take a walk. */
#include "base/table.h"
#include "check/passes/driver.h"
#include "check/passes/passes.h"
#include "check/read/walk.h"

#include <inttypes.h>
#include <stdio.h>

#define PATH_BYTES 8192 /* a longer path loses its start */
#define ORIGIN_BYTES sizeof "<inode 18446744073709551615>"

struct namer {
    struct check *check;
    struct table texts; /* by a name's index + 1 */
    size_t next;
};

static int by_key(const void *key, const void *name)
{
    return key_compare(*(const struct key *)key, name_key(name));
}

static size_t name_of_inode(const struct check *check, uint64_t ino)
{
    const struct file *file = check_file(check, ino);
    return file ? file->name : NO_NAME;
}

/* The last name of a finding's path. */
static size_t name_of(const struct check *check, const struct finding *finding)
{
    const struct name *name = ARRAY_FIND(&check->names, &finding->key, by_key);
    return name ? (size_t)(name - check->names.items) : name_of_inode(check, finding->key.object);
}

static void want_path(struct namer *namer, size_t name)
{
    struct check *check = namer->check;
    for (; name != NO_NAME && !check->error && !table_find(&namer->texts, name + 1);
         name = name_of_inode(check, check->names.items[name].dir))
        check_ok(check, table_add(&namer->texts, name + 1) ? 0 : -ENOMEM);
}

static void visit_item(void *arg, const struct item *item)
{
    struct namer *namer = arg;
    struct check *check = namer->check;
    if (namer->next == check->names.count ||
        by_key(&item->key, &check->names.items[namer->next]) != 0)
        return;
    struct table_entry *wanted = table_find(&namer->texts, ++namer->next);
    if (!wanted)
        return;
    struct buddyfs_entry entry;
    entry_decode(item, &entry);
    wanted->pointer = strdup(entry.name);
    check_ok(check, wanted->pointer ? 0 : -ENOMEM);
}

static char *prepend(char *path, const char *text)
{
    for (size_t left = strlen(text); left;)
        *--path = text[--left];
    return path;
}

/* Builds the path backwards from the end of `room`. */
static const char *path_of(const struct namer *namer, const struct finding *finding,
                           char room[PATH_BYTES])
{
    const struct check *check = namer->check;
    char *path = room + PATH_BYTES - 1, origin[ORIGIN_BYTES];
    uint64_t top = finding->key.object;
    *path = '\0';
    for (size_t name = name_of(check, finding); name != NO_NAME; name = name_of_inode(check, top)) {
        const char *text = table_get(&namer->texts, name + 1);
        if (!text || (size_t)(path - room) < strlen(text) + 1 + ORIGIN_BYTES)
            break;
        path = prepend(prepend(path, text), "/");
        top = check->names.items[name].dir;
    }
    if (top == BUDDYFS_ROOT)
        return *path ? path : "/";
    (void)snprintf(origin, sizeof origin, "<inode %" PRIu64 ">", top);
    return prepend(path, origin);
}

static const char *snapshot_name(const struct snapshots *snapshots, uint64_t named)
{
    return snapshots->records.items[snapshots->named.items[named]].is.name;
}

/* `path` may be NULL. */
static void pass_on(struct check *check, const struct finding *finding, const char *path)
{
    const struct problem *problem = &problem_table[finding->problem];
    const struct name *name = ARRAY_FIND(&check->names, &finding->key, by_key);
    const char **names = calloc(finding->snapshots.count + 1, sizeof *names);
    char message[256];
    if (!names) {
        check_ok(check, -ENOMEM);
        return;
    }
    for (size_t i = 0; i < finding->snapshots.count; i++)
        names[i] = snapshot_name(&check->snapshots, finding->snapshots.start + i);
    finding_describe(finding, message, sizeof message);
    struct fsck_finding told = {finding->problem,
                                problem->code,
                                message,
                                remedy_text(problem->remedy),
                                problem->loses,
                                name ? name->ino : finding->key.object,
                                path,
                                .snapshots = names,
                                finding->snapshots.count};
    if (finding_has_bytes(finding)) {
        told.start = finding->range.start;
        told.end = run_end(finding->range);
    }
    check->options->report(check->options->arg, &told);
    free(names);
}

/* Which tree has the file of a finding: 0 for the present one, else its record's index + 1. */
static size_t tree_of(const struct check *check, const struct finding *finding)
{
    return finding->snapshots.count && finding->key.object
               ? check->snapshots.named.items[finding->snapshots.start] + 1
               : 0;
}

static void want_paths(struct namer *namer, const struct check *check, size_t tree)
{
    for (size_t i = 0; i < check->findings.count; i++)
        if (tree_of(check, &check->findings.items[i]) == tree)
            want_path(namer, name_of(namer->check, &check->findings.items[i]));
}

static void find_paths(struct namer *namer)
{
    if (namer->texts.count)
        walk_tree(namer->check, &(struct visitor){visit_item, NULL, namer, "Finding paths"});
}

static void pass_on_all(const struct namer *namer, struct check *check, size_t tree)
{
    char room[PATH_BYTES];
    for (size_t i = 0; !check->error && i < check->findings.count; i++) {
        const struct finding *finding = &check->findings.items[i];
        if (tree_of(check, finding) == tree)
            pass_on(check, finding, finding->key.object ? path_of(namer, finding, room) : NULL);
    }
}

/* The paths in a snapshot take the first two passes over all of its tree. */
static void report_in_snapshot(struct check *check, size_t tree)
{
    size_t i = 0;
    while (i < check->findings.count && tree_of(check, &check->findings.items[i]) != tree)
        i++;
    if (i == check->findings.count)
        return;
    struct super super = *check->super;
    snapshot_to_super(&check->snapshots.records.items[tree - 1].is, &super);
    catalog_attach(&super, &(struct super){0});
    struct check own = {check->device, &super, &super.geometry, &(struct fsck_options){0}};
    struct namer namer = {&own};
    check_inodes(&own);
    if (!own.error)
        check_links(&own);
    want_paths(&namer, check, tree);
    find_paths(&namer);
    if (check_ok(check, own.error))
        pass_on_all(&namer, check, tree);
    table_clear_and_free(&namer.texts);
    check_free(&own);
}

static void count_snapshots(const struct snapshots *snapshots, struct fsck_result *result)
{
    result->snapshots = snapshots->records.count;
    result->damaged_snapshots = 0;
    for (size_t i = 0; i < snapshots->records.count; i++) {
        const struct record *record = &snapshots->records.items[i];
        result->damaged_snapshots += record->touched || record->is.flags & SNAPSHOT_DAMAGED;
    }
}

static struct finding about_file(const struct mark *mark)
{
    return (struct finding){.key = inode_key(mark->ino)};
}

static void pass_on_trusted(const struct namer *namer, const struct mark *mark,
                            struct fsck_result *result)
{
    const struct fsck_options *options = namer->check->options;
    struct finding file = about_file(mark);
    char room[PATH_BYTES];
    for (size_t i = 0; i < mark->bytes.count && mark->bytes.run[i].start < mark->size; i++) {
        struct run range = mark->bytes.run[i];
        struct fsck_trusted told = {mark->ino, path_of(namer, &file, room), range.start,
                                    min64(run_end(range), mark->size)};
        result->trusted++;
        options->trusted(options->arg, &told);
    }
}

int check_report(struct check *check, struct fsck_result *result)
{
    const struct geometry *geometry = check->geometry;
    struct namer namer = {check};
    if (check->options->report)
        want_paths(&namer, check, 0);
    size_t marks = check->options->trusted && !result->trusted ? check->pending.count : 0;
    for (size_t i = 0; i < marks; i++)
        want_path(&namer, name_of_inode(check, check->pending.items[i].ino));
    find_paths(&namer);
    if (check->options->report) {
        pass_on_all(&namer, check, 0);
        for (size_t tree = 1; tree <= check->snapshots.records.count; tree++)
            report_in_snapshot(check, tree);
    }
    for (size_t i = 0; !check->error && i < check->findings.count; i++) {
        result->problems++;
        result->losses += problem_table[check->findings.items[i].problem].loses;
    }
    for (size_t i = 0; !check->error && i < marks; i++)
        pass_on_trusted(&namer, &check->pending.items[i], result);
    table_clear_and_free(&namer.texts);
    count_snapshots(&check->snapshots, result);
    result->inodes = check->files.count;
    result->blocks = geometry->blocks;
    result->used_blocks =
        geometry->blocks - geometry->managed + geometry->first + check->owned.blocks;
    result->data_bytes += check->data_bytes; /* only a repair's first round reads content */
    return check->error;
}
