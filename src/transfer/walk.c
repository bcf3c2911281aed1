/* The stack of open directories, each with its sorted listing, and the patterns that exclude. */
#include "transfer/walk.h"

#include <fnmatch.h>
#include <search.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/arith.h"
#include "transfer/xattrs.h"

struct walk_level {
    struct file_entry entry; /* the directory's own, for SOURCE_LEAVE */
    size_t path_length, name_start;
    struct buffer names; /* of struct walk_name */
    ARRAY(size_t) order; /* where each starts */
    size_t next;
};

struct seen {
    uint64_t device, ino;
    char path[];
};

static int compare_seen(const void *left, const void *right)
{
    const struct seen *a = left, *b = right;
    if (a->ino != b->ino)
        return a->ino < b->ino ? -1 : 1;
    return (a->device > b->device) - (a->device < b->device);
}

const char *walk_meet(struct walk *walk, uint64_t device, uint64_t ino)
{
    const struct file_entry *entry = &walk->source.entry;
    const char *path = S_ISDIR(entry->stat.mode) ? "" : entry->path;
    size_t size = strlen(path) + 1;
    struct seen *seen = malloc(sizeof *seen + size), **found = NULL;
    if (seen) {
        *seen = (struct seen){device, ino};
        memcpy(seen->path, path, size);
        found = tsearch(seen, &walk->seen, compare_seen);
    }
    if (found && *found == seen)
        return NULL;
    free(seen);
    walk->out_of_memory |= !found;
    return found ? (*found)->path : NULL;
}

void walk_forget(struct walk *walk, uint64_t device, uint64_t ino)
{
    struct seen key = {device, ino}, **found = tfind(&key, &walk->seen, compare_seen);
    struct seen *known = found ? *found : NULL;
    tdelete(&key, &walk->seen, compare_seen);
    free(known);
}

void walk_add(struct walk *walk, const char *name, uint64_t ino, uint32_t type)
{
    struct walk_level *level = &walk->levels.items[walk->levels.count - 1];
    size_t start = level->names.length;
    size_t size = strlen(name) + 1;
    size_t room = align_up(offsetof(struct walk_name, name) + size, alignof(struct walk_name));
    struct walk_name *added = (void *)buffer_extend(&level->names, room);
    if (!added || ARRAY_ADD(&level->order, start) != 0) {
        walk->out_of_memory = true;
        return;
    }
    added->ino = ino;
    added->type = type;
    memcpy(added->name, name, size);
}

static const struct walk_name *name_at(const struct walk_level *level, size_t start)
{
    return (const void *)(level->names.data + start);
}

static int compare_names(const void *left, const void *right, void *level)
{
    return strcmp(name_at(level, *(const size_t *)left)->name,
                  name_at(level, *(const size_t *)right)->name);
}

static int descend(struct walk *walk)
{
    struct file_entry *entry = &walk->source.entry;
    struct walk_level *level = ARRAY_EXTEND(&walk->levels, 1);
    walk->out_of_memory |= !level;
    if (!level)
        return -1;
    *level = (struct walk_level){
        .entry = *entry,
        .path_length = walk->path.length,
        .name_start = (size_t)(entry->name - entry->path),
    };
    entry->xattrs = (struct buffer){0};

    int result = walk->ops->descend(walk);
    if (level->order.count > 1)
        qsort_r(level->order.items, level->order.count, sizeof(size_t), compare_names, level);
    return result;
}

/* Makes the innermost directory the current entry again. */
static void close_level(struct walk *walk)
{
    struct walk_level *level = &walk->levels.items[--walk->levels.count];
    struct file_entry *entry = &walk->source.entry;
    buffer_free(&entry->xattrs);
    *entry = level->entry;
    buffer_cut(&walk->path, level->path_length);
    entry->path = walk->path.data;
    entry->name = entry->path + level->name_start;
    buffer_free(&level->names);
    free(level->order.items);
}

/*
 * As in tar, a pattern can match from any component on, unless it starts with "/" or "./". The path
 * starts with a slash, so a leading star can stand for the root, as it does for tar's ".".
 */
static bool pattern_matches(const char *pattern, const char *path)
{
    pattern += strncmp(pattern, "./", 2) == 0;
    if (*pattern == '/' || *pattern == '*')
        return fnmatch(pattern, path, FNM_LEADING_DIR) == 0;
    for (; path; path = strchr(path + 1, '/')) {
        if (fnmatch(pattern, path + 1, FNM_LEADING_DIR) == 0)
            return true;
    }
    return false;
}

bool patterns_match(const char *const *patterns, const char *path)
{
    while (*patterns && !pattern_matches(*patterns, path))
        patterns++;
    return *patterns;
}

static bool is_excluded(struct walk *walk)
{
    if (!walk->excludes)
        return false;
    const char *base = walk->excludes_base ? walk->excludes_base : "";
    buffer_cut(&walk->based_path, 0);
    buffer_format(&walk->based_path, "/%s%s%s", base, *base ? "/" : "", walk->path.data);
    walk->out_of_memory |= walk->based_path.failed;
    return !walk->out_of_memory && patterns_match(walk->excludes, walk->based_path.data);
}

/* Returns as walk_ops.describe does. */
static int visit(struct walk *walk, const struct walk_name *name)
{
    if (name) {
        buffer_cut(&walk->path, walk->levels.items[walk->levels.count - 1].path_length);
        buffer_add_text(&walk->path, walk->path.length ? "/" : "");
    }
    size_t name_start = walk->path.length;
    buffer_add_text(&walk->path, name ? name->name : "");
    if (walk->path.failed)
        return -1;
    if (name && is_excluded(walk))
        return 1;

    struct file_entry *entry = &walk->source.entry;
    buffer_cut(&entry->xattrs, 0);
    *entry = (struct file_entry){
        .path = walk->path.data,
        .name = walk->path.data + name_start,
        .depth = walk->levels.count,
        .xattrs = entry->xattrs,
    };
    int result = walk->ops->describe(walk, name);
    xattrs_sort(&entry->xattrs);
    entry->has_content = S_ISREG(entry->stat.mode) && !entry->link;
    walk->descend_next = result <= 0 && S_ISDIR(entry->stat.mode);
    walk->salvaged |= result < 0 && walk->descend_next;
    return result;
}

static enum source_event advance(struct walk *walk)
{
    if (!walk->started) {
        walk->started = true;
        return visit(walk, NULL) < 0 ? SOURCE_FAILED : SOURCE_ENTRY;
    }
    if (walk->salvaged) {
        walk->salvaged = false;
        return SOURCE_ENTRY;
    }
    if (walk->descend_next) {
        walk->descend_next = false;
        if (descend(walk) < 0)
            return SOURCE_FAILED;
    }
    if (walk->levels.count == 0)
        return SOURCE_END;

    struct walk_level *level = &walk->levels.items[walk->levels.count - 1];
    while (level->next < level->order.count) {
        int result = visit(walk, name_at(level, level->order.items[level->next++]));
        if (result <= 0)
            return result < 0 ? SOURCE_FAILED : SOURCE_ENTRY;
    }
    close_level(walk);
    return walk->ops->ascend && walk->ops->ascend(walk) < 0 ? SOURCE_FAILED : SOURCE_LEAVE;
}

enum source_event walk_next(struct source *source)
{
    struct walk *walk = (struct walk *)source;
    if (walk->ended)
        return SOURCE_END;
    enum source_event event = advance(walk);
    walk->ended = walk->out_of_memory || walk->path.failed || source->entry.xattrs.failed;
    if (!walk->ended)
        return event;
    source->entry.path = NULL;
    return source_fail(source, OUT_OF_MEMORY);
}

void walk_prune(struct walk *walk)
{
    walk->descend_next = walk->salvaged = false;
}

void walk_free(struct walk *walk)
{
    while (walk->levels.count > 0)
        close_level(walk);
    buffer_free(&walk->source.entry.xattrs);
    free(walk->levels.items);
    buffer_free(&walk->path);
    buffer_free(&walk->based_path);
    tdestroy(walk->seen, free);
}
