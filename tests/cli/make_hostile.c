/*
 * make_hostile IMAGE OUTSIDE: adds to an empty image what no program would, with right checksums.
 *
 *   loop/again   is the directory loop itself
 *   ghost        has no inode
 *   twin         is first a symbolic link to OUTSIDE, then a directory that holds "planted"
 *   zone/...     has "../../escape" among many sound names
 */
#include "fixture.h"

#include "fs/core/fs.h"

#define SOUND_NAMES 400

/* The linker puts this in the place of node_verify(), which would refuse to write such a name. */
bool accept_node(const struct geometry *geometry, struct node node) __asm__("__wrap_node_verify");

bool accept_node(const struct geometry *geometry, struct node node)
{
    (void)geometry;
    return node_verify_layout(node);
}

/* Puts an entry at the place of the one that was made `index`th in its directory. */
static void forge(struct buddyfs *fs, uint64_t dir, uint64_t index, struct buddyfs_entry entry)
{
    uint8_t value[ENTRY_SIZE_MAX];
    struct key key = {dir, ITEM_ENTRY, BUDDYFS_FIRST_ENTRY + index};
    assert_ok(fs_enter(fs));
    assert_ok(fs_leave(fs, tree_put(&fs->tree, key, value, entry_encode(&entry, value))));
}

static void add_escape(struct buddyfs *fs)
{
    uint64_t zone = fixture_create(fs, BUDDYFS_ROOT, "zone", S_IFDIR | 0755), last = 0;
    for (unsigned i = 0; i < SOUND_NAMES; i++) {
        char name[32];
        snprintf(name, sizeof name, "sound-%u", i);
        last = fixture_create(fs, zone, name, S_IFREG | 0644);
    }
    forge(fs, zone, SOUND_NAMES / 2, (struct buddyfs_entry){last, S_IFREG, "../../escape"});
}

int main(int argc, char **argv)
{
    struct buddyfs *fs;
    assert_int_equal(argc, 3);
    assert_ok(buddyfs_open(argv[1], &(struct buddyfs_options){.writable = true}, &fs, NULL));

    struct buddyfs_new link = {.mode = S_IFLNK | 0777, .target = argv[2]};
    assert_ok(buddyfs_make(fs, BUDDYFS_ROOT, "twin", &link, NULL));
    uint64_t twin = fixture_create(fs, BUDDYFS_ROOT, "renamed", S_IFDIR | 0755);
    fixture_create(fs, twin, "planted", S_IFREG | 0644);
    forge(fs, BUDDYFS_ROOT, 1, (struct buddyfs_entry){twin, S_IFDIR, "twin"});

    uint64_t ghost = fixture_create(fs, BUDDYFS_ROOT, "ghost", S_IFREG | 0644);
    forge(fs, BUDDYFS_ROOT, 2, (struct buddyfs_entry){ghost + 1000000, S_IFREG, "ghost"});

    uint64_t loop = fixture_create(fs, BUDDYFS_ROOT, "loop", S_IFDIR | 0755);
    fixture_create(fs, loop, "again", S_IFDIR | 0755);
    forge(fs, loop, 0, (struct buddyfs_entry){loop, S_IFDIR, "again"});

    add_escape(fs);
    assert_ok(buddyfs_close(fs));
    return 0;
}
