/*
 * The names that came are matched with those that went: by inode, which makes a rename, or else by
 * place, as when an editor saves a file by replacing it.
 */
#include "fs/versions/diff.h"

static unsigned rank(char letter)
{
    return letter == '/' ? 1 : letter ? (unsigned char)letter + 1u : 0;
}

/* As strcmp(), but a directory's content comes right after it. */
static int path_order(const char *a, const char *b)
{
    for (; *a && *a == *b; b++)
        a++;
    return ORDER(rank(*a), rank(*b));
}

static int difference_order(const void *left, const void *right)
{
    const struct difference *a = left, *b = right;
    int order = path_order(a->path, b->path);
    return order ? order : ORDER(a->kind, b->kind);
}

void differences_clear(difference_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->items[i].path);
        free(list->items[i].old_path);
    }
    free(list->items);
    *list = (difference_list){0};
}

struct differ {
    struct versions *versions;
    difference_list *list;
    struct naming old, new;
    place_list gone, come; /* in place_order(), once all are there */
    place_list changed;    /* all names of the files in `aspects` */
    struct table aspects;  /* by inode, of those that both versions have */

    /* For matching. */
    struct table named_anew; /* the inodes in `come` */
    struct table first_gone; /* by inode: 1 + the index of a name of it in `gone`, */
    size_t *next_gone;       /* and by that index, the same for its next name */
    bool *matched;           /* by that index */
    struct table twins;      /* by new directory: the old one whose place it has taken */
};

static int report(struct differ *differ, enum difference_kind kind, const struct place *old,
                  const struct place *new, int aspects)
{
    if (aspects < 0 || (kind == DIFFERENCE_CHANGED && !aspects))
        return aspects;
    struct difference *added = ARRAY_EXTEND(differ->list, 1);
    if (!added)
        return -ENOMEM;
    *added = (struct difference){kind, (new ? new : old)->type, (unsigned)aspects};
    int rc = new ? naming_path(&differ->new, new, &added->path)
                 : naming_path(&differ->old, old, &added->path);
    return rc == 0 && kind == DIFFERENCE_RENAMED ? naming_path(&differ->old, old, &added->old_path)
                                                 : rc;
}

static int finish(struct differ *differ, int rc)
{
    if (rc == 0)
        ARRAY_SORT(differ->list, difference_order);
    naming_clear(&differ->old);
    naming_clear(&differ->new);
    places_clear(&differ->gone);
    places_clear(&differ->come);
    places_clear(&differ->changed);
    table_clear(&differ->aspects);
    table_clear(&differ->named_anew);
    table_clear(&differ->first_gone);
    table_clear(&differ->twins);
    free(differ->next_gone);
    free(differ->matched);
    return rc;
}

static uint64_t number_of(const struct table *table, uint64_t key, uint64_t otherwise)
{
    const struct table_entry *entry = table_find(table, key);
    return entry ? entry->number : otherwise;
}

static int set_number(struct table *table, uint64_t key, uint64_t number)
{
    struct table_entry *entry = table_add(table, key);
    if (entry)
        entry->number = number;
    return entry ? 0 : -ENOMEM;
}

/* Two roots */

static int note_gone(void *arg, const struct name_change *name)
{
    return places_add(&((struct differ *)arg)->gone, name->dir, &name->entry);
}

static int note_come(void *arg, const struct name_change *name)
{
    struct differ *differ = arg;
    int rc = set_number(&differ->named_anew, name->entry.ino, 1);
    return rc < 0 ? rc : places_add(&differ->come, name->dir, &name->entry);
}

static int note_file(void *arg, const struct file_change *file)
{
    struct differ *differ = arg;
    int rc = file->old.mode && file->new.mode ? contrast_aspects(differ->versions, file) : 0;
    if (rc <= 0 || (rc = set_number(&differ->aspects, file->new.ino, (uint64_t)rc)) < 0)
        return rc;
    return naming_ask(&differ->new, &file->new, &differ->changed);
}

static int index_gone(struct differ *differ)
{
    size_t count = differ->gone.count;
    ARRAY_SORT(&differ->gone, place_order);
    differ->next_gone = calloc(count + 1, sizeof *differ->next_gone);
    differ->matched = calloc(count + 1, sizeof *differ->matched);
    int rc = differ->next_gone && differ->matched ? 0 : -ENOMEM;
    for (size_t i = count; rc == 0 && i-- > 0;) {
        uint64_t ino = differ->gone.items[i].ino;
        differ->next_gone[i] = number_of(&differ->first_gone, ino, 0);
        rc = set_number(&differ->first_gone, ino, i + 1);
    }
    return rc;
}

static const struct place *take(struct differ *differ, const struct place *old)
{
    differ->matched[old - differ->gone.items] = true;
    return old;
}

/* The unmatched name of that type that was where `new` is. */
static const struct place *find_forerunner(struct differ *differ, const struct place *new)
{
    struct place wanted = {number_of(&differ->twins, new->dir, new->dir), .name = new->name};
    const struct place *old = ARRAY_FIND(&differ->gone, &wanted, place_order);
    return old && old->type == new->type && !differ->matched[old - differ->gone.items] ? old : NULL;
}

/* An unmatched name that the inode had. */
static const struct place *find_origin(struct differ *differ, const struct place *new)
{
    struct table_entry *first = table_find(&differ->first_gone, new->ino);
    while (first && first->number && differ->matched[first->number - 1])
        first->number = differ->next_gone[first->number - 1];
    const struct place *old =
        first && first->number ? &differ->gone.items[first->number - 1] : NULL;
    return old && old->type == new->type ? old : NULL;
}

static int report_replaced(struct differ *differ, const struct place *old, const struct place *new)
{
    struct inode inode;
    int aspects = contrast_strangers(differ->versions, old->ino, new->ino);
    int rc = S_ISDIR(new->type) ? set_number(&differ->twins, new->ino, old->ino)
                                : inode_load_referred(differ->new.fs, new->ino, &inode);
    /* It may have as many links as the old file, but they are to other names. */
    if (rc == 0 && aspects >= 0 && !S_ISDIR(new->type) && inode.nlink > 1)
        aspects |= ASPECT_LINKS;
    return report(differ, DIFFERENCE_CHANGED, old, new, rc < 0 ? rc : aspects);
}

static int match(struct differ *differ, const struct place *new)
{
    const struct place *forerunner = find_forerunner(differ, new);
    const struct place *origin = find_origin(differ, new);
    int aspects = (int)number_of(&differ->aspects, new->ino, 0);
    if (forerunner && forerunner->ino == new->ino)
        return report(differ, DIFFERENCE_CHANGED, take(differ, forerunner), new, aspects);
    if (origin)
        return report(differ, DIFFERENCE_RENAMED, take(differ, origin), new, aspects);
    if (forerunner && !table_find(&differ->named_anew, forerunner->ino))
        return report_replaced(differ, take(differ, forerunner), new);
    return report(differ, DIFFERENCE_ADDED, NULL, new, 0);
}

struct arrival {
    size_t depth;
    const struct place *place;
};

static int arrival_order(const void *left, const void *right)
{
    const struct arrival *a = left, *b = right;
    return a->depth != b->depth ? ORDER(a->depth, b->depth) : place_order(a->place, b->place);
}

/* A directory comes before what it holds, which needs to know its twin. */
static int match_all(struct differ *differ)
{
    ARRAY(struct arrival) arrivals = {0};
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < differ->come.count; i++) {
        struct arrival arrival = {0, &differ->come.items[i]};
        char *path;
        if ((rc = naming_path(&differ->new, arrival.place, &path)) < 0)
            break;
        for (const char *at = path; *at; at++)
            arrival.depth += *at == '/';
        free(path);
        rc = ARRAY_ADD(&arrivals, arrival);
    }
    ARRAY_SORT(&arrivals, arrival_order);
    for (size_t i = 0; rc == 0 && i < arrivals.count; i++)
        rc = match(differ, arrivals.items[i].place);
    free(arrivals.items);
    return rc;
}

static int report_rest(struct differ *differ)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < differ->gone.count; i++)
        if (!differ->matched[i])
            rc = report(differ, DIFFERENCE_REMOVED, &differ->gone.items[i], NULL, 0);
    for (size_t i = 0; rc == 0 && i < differ->changed.count; i++) {
        const struct place *place = &differ->changed.items[i];
        if (!ARRAY_FIND(&differ->come, place, place_order))
            rc = report(differ, DIFFERENCE_CHANGED, place, place,
                        (int)number_of(&differ->aspects, place->ino, 0));
    }
    return rc;
}

int diff_roots(struct versions *versions, difference_list *list)
{
    struct differ differ = {versions, list, {versions->old}, {versions->new}};
    int rc =
        changes_visit(versions, &(struct change_visitor){note_gone, note_come, note_file, &differ});
    ARRAY_SORT(&differ.come, place_order);
    if (rc == 0 && (rc = naming_search(&differ.new, &versions->tracker, &differ.changed)) == 0 &&
        (rc = index_gone(&differ)) == 0 && (rc = match_all(&differ)) == 0)
        rc = report_rest(&differ);
    return finish(&differ, rc);
}

/* Two trees */

/* Directories that are yet to be listed. One of a pair may be 0. */
struct pair {
    uint64_t old, new;
};

typedef ARRAY(struct pair) pair_list;

static int compare_places(struct differ *differ, const struct place *old, const struct place *new,
                          pair_list *pending)
{
    int rc = old && new ? report(differ, DIFFERENCE_CHANGED, old, new,
                                 contrast_strangers(differ->versions, old->ino, new->ino))
                        : report(differ, new ? DIFFERENCE_ADDED : DIFFERENCE_REMOVED, old, new, 0);
    if (rc < 0 || (rc = tracker_add(&differ->versions->tracker, 0)) < 0 ||
        !S_ISDIR((new ? new : old)->type))
        return rc;
    return ARRAY_ADD(pending, (struct pair){old ? old->ino : 0, new ? new->ino : 0});
}

static int compare_directories(struct differ *differ, struct pair pair, pair_list *pending)
{
    place_list *olds = &differ->gone, *news = &differ->come;
    int rc = pair.old ? places_list(differ->old.fs, pair.old, olds) : 0;
    if (rc == 0 && pair.new)
        rc = places_list(differ->new.fs, pair.new, news);
    for (size_t i = 0, j = 0; rc == 0;) {
        const struct place *old = i < olds->count ? &olds->items[i] : NULL;
        const struct place *new = j < news->count ? &news->items[j] : NULL;
        if (!old && !new)
            break;
        int order = !old ? 1 : !new ? -1 : strcmp(old->name, new->name);
        order = order ? order : ORDER(old->type, new->type);
        i += order <= 0;
        j += order >= 0;
        rc = compare_places(differ, order <= 0 ? old : NULL, order >= 0 ? new : NULL, pending);
    }
    places_clear(olds);
    places_clear(news);
    return rc;
}

int diff_trees(struct versions *versions, difference_list *list)
{
    struct differ differ = {versions, list, {versions->old}, {versions->new}};
    struct place root = {BUDDYFS_ROOT, BUDDYFS_ROOT, S_IFDIR, (char[]){""}};
    pair_list pending = {0};
    int rc = compare_places(&differ, &root, &root, &pending);
    while (rc == 0 && pending.count)
        rc = compare_directories(&differ, pending.items[--pending.count], &pending);
    free(pending.items);
    return finish(&differ, rc);
}
