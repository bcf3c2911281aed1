#include "check/passes/listing.h"

void listing_add_index(struct check *check, struct listing *listing, const struct item *item)
{
    const le64 *positions = item->value;
    size_t count = item->size / sizeof *positions;
    for (size_t i = 0; i < count; i++)
        check_ok(check, ARRAY_ADD(&listing->index, (struct indexed){get64(positions[i]),
                                                                    item->key.offset, count > 1}));
}

static int by_position(const void *left, const void *right)
{
    const struct indexed *a = left, *b = right;
    return a->position != b->position ? ORDER(a->position, b->position) : ORDER(a->hash, b->hash);
}

static void note_stale(struct check *check, uint64_t dir, const struct indexed *indexed)
{
    check_note(check, (struct finding){
                          FSCK_INDEX_STALE, {dir, ITEM_NAME, indexed->hash}, indexed->position});
}

/* Passes the index up to an entry's position, and returns its own place there, or NULL. */
static const struct indexed *match(struct check *check, struct listing *listing, struct key entry,
                                   uint64_t hash)
{
    const struct indexed *own = NULL;
    for (; listing->matched < listing->index.count; listing->matched++) {
        const struct indexed *indexed = &listing->index.items[listing->matched];
        if (indexed->position > entry.offset)
            break;
        if (!own && indexed->position == entry.offset && indexed->hash == hash)
            own = indexed;
        else
            note_stale(check, entry.object, indexed);
    }
    return own;
}

static int keep_namesake(struct listing *listing, uint64_t position, const char *name)
{
    struct namesake namesake = {position, strdup(name)};
    int rc = namesake.name ? ARRAY_ADD(&listing->namesakes, namesake) : -ENOMEM;
    if (rc < 0)
        free(namesake.name);
    return rc;
}

void listing_add_entry(struct check *check, struct listing *listing, const struct item *item)
{
    struct buddyfs_entry entry;
    entry_decode(item, &entry);
    if (!listing->entries++) {
        ARRAY_SORT(&listing->index, by_position);
        listing->first_finding = check->findings.count;
    }
    listing->last_position = item->key.offset;
    uint64_t hash =
        name_hash(entry.name, item->size - sizeof(struct disk_entry), check->super->salt);
    const struct indexed *own = match(check, listing, item->key, hash);
    if (!own)
        check_note(check, (struct finding){FSCK_INDEX_MISSING, item->key, .expected = hash});
    else if (own->crowded)
        check_ok(check, keep_namesake(listing, item->key.offset, entry.name));
    check_ok(check, ARRAY_ADD(&check->names, (struct name){item->key.object, item->key.offset,
                                                           entry.ino, (uint16_t)entry.type}));
}

static int by_name(const void *left, const void *right)
{
    const struct namesake *a = left, *b = right;
    int order = strcmp(a->name, b->name);
    return order ? order : ORDER(a->position, b->position);
}

static void find_duplicates(struct check *check, struct listing *listing, uint64_t dir)
{
    struct namesake *namesakes = listing->namesakes.items;
    ARRAY_SORT(&listing->namesakes, by_name);
    for (size_t i = 1; i < listing->namesakes.count; i++)
        if (strcmp(namesakes[i - 1].name, namesakes[i].name) == 0)
            check_note(check, (struct finding){FSCK_ENTRY_DUPLICATE,
                                               {dir, ITEM_ENTRY, namesakes[i].position}});
    while (listing->namesakes.count)
        free(namesakes[--listing->namesakes.count].name);
}

/* Entries that neither the directory's count nor its index knows of came with a stale leaf. */
static void suspect_unindexed(struct check *check, const struct listing *listing)
{
    for (size_t i = listing->first_finding; i < check->findings.count; i++)
        if (check->findings.items[i].problem == FSCK_INDEX_MISSING)
            check->findings.items[i].problem = FSCK_ITEM_STALE;
}

void listing_finish(struct check *check, struct listing *listing, const struct inode *dir)
{
    for (; listing->matched < listing->index.count; listing->matched++)
        note_stale(check, dir->ino, &listing->index.items[listing->matched]);
    find_duplicates(check, listing, dir->ino);
    uint64_t unused = max64(BUDDYFS_FIRST_ENTRY, listing->last_position + 1);
    if (dir->next_position) {
        if (check->guessed && listing->entries > dir->size)
            suspect_unindexed(check, listing);
        check_equal(check, FSCK_DIR_SIZE, dir->ino, dir->size, listing->entries);
        if (dir->next_position < unused || dir->next_position > NUMBER_LIMIT)
            check_equal(check, FSCK_DIR_POSITION, dir->ino, dir->next_position, unused);
    }
    listing->index.count = listing->matched = 0;
    listing->entries = listing->last_position = 0;
}

void listing_free(struct listing *listing)
{
    free(listing->index.items);
    free(listing->namesakes.items);
}
