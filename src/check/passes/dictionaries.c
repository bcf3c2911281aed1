#include "check/passes/dictionaries.h"

#include "check/read/walk.h"
#include "format/checksum.h"
#include "format/dictionary_item.h"

static unsigned dictionary_of(const struct item *extent)
{
    return get16(((const struct disk_extent *)extent->value)->dictionary);
}

void dictionaries_note(struct check *check, const struct item *item)
{
    if (item->key.type == ITEM_EXTENT) {
        if (dictionary_of(item) && !table_add(&check->needed_dictionaries, dictionary_of(item)))
            check_ok(check, -ENOMEM);
        return;
    }
    struct dictionary_part part = {item->key, checksum64(item->value, item->size, 0), item->size};
    if (item->key.offset % DICTIONARY_PARTS == 0)
        part.whole_size = dictionary_size(item);
    check_ok(check, ARRAY_ADD(&check->dictionary_parts, part));
}

static int by_offset_then_copy(const void *left, const void *right)
{
    const struct dictionary_part *a = left, *b = right;
    int order = ORDER(a->key.offset, b->key.offset);
    return order ? order : ORDER(a->key.object, b->key.object);
}

enum health {
    HEALTH_WHOLE,
    HEALTH_MENDABLE,
    HEALTH_LOST,
};

/* Judges the items of one dictionary as a reader takes them: each part from its first copy. */
static enum health judge(const struct dictionary_part *at, const struct dictionary_part *end)
{
    size_t size = at->whole_size;
    bool whole = true;
    for (unsigned part = 0; part < dictionary_parts(size); part++) {
        if (at == end || at->key.offset % DICTIONARY_PARTS != part ||
            at->size != dictionary_part(size, part).count)
            return HEALTH_LOST;
        bool twice = at + 1 < end && at[1].key.offset == at->key.offset;
        whole = whole && twice && at[1].checksum == at->checksum;
        at += 1 + twice;
    }
    return whole && at == end ? HEALTH_WHOLE : HEALTH_MENDABLE;
}

static void accuse_extent(void *arg, const struct item *item)
{
    struct check *check = arg;
    if (item->key.type != ITEM_EXTENT || !dictionary_of(item) ||
        !table_find(&check->needed_dictionaries, dictionary_of(item)))
        return;
    const struct file *file = check_file(check, item->key.object);
    struct run bytes = {item->key.offset, get32(((const struct disk_extent *)item->value)->length)};
    if (file && !file->doomed)
        check_note(check, (struct finding){FSCK_DATA_DAMAGED, item->key, .range = bytes});
}

void check_dictionaries(struct check *check)
{
    ARRAY_SORT(&check->dictionary_parts, by_offset_then_copy);
    const struct dictionary_part *parts = check->dictionary_parts.items;
    for (size_t first = 0, end = 0; first < check->dictionary_parts.count; first = end) {
        uint64_t number = parts[first].key.offset / DICTIONARY_PARTS;
        while (end < check->dictionary_parts.count &&
               parts[end].key.offset / DICTIONARY_PARTS == number)
            end++;
        enum health health = judge(parts + first, parts + end);
        if (health != HEALTH_LOST)
            table_remove(&check->needed_dictionaries, number);
        if (health != HEALTH_WHOLE)
            check_note(check, (struct finding){health == HEALTH_LOST ? FSCK_DICTIONARY_LOST
                                                                     : FSCK_DICTIONARY_COPY,
                                               .found = number});
    }
    /* Those that are still listed are needed and not there. */
    if (check->needed_dictionaries.count)
        walk_tree(check, &(struct visitor){accuse_extent, NULL, check, "Looking for lost content"});
}
