/* What takes several inodes to tell: where names lead, link counts, loops, and orphans. */
#include "check/passes/passes.h"

#include <sys/stat.h>

enum reach {
    REACH_UNKNOWN,
    REACH_CLIMBING, /* on the way up from the directory in question */
    REACH_ROOTED,
    REACH_ADRIFT,
};

static void note_name(struct check *check, enum fsck_problem problem, const struct name *name,
                      uint64_t expected)
{
    check_note(check, (struct finding){problem, name_key(name), name->ino, expected});
}

/* A missing inode's content tells directories from the rest, and its name may tell more. */
static void infer_type(struct file *file, const struct name *name)
{
    bool short_content = S_ISREG(file->type) && file->parent && file->parent <= BUDDYFS_SYMLINK_MAX;
    if (S_ISLNK(name->type) ? short_content : !file->type)
        file->type = name->type;
}

/* A directory has one name: the one in the parent that it knows of, or else the first. */
static void name_directory(struct check *check, struct file *dir, size_t index)
{
    const struct name *names = check->names.items;
    size_t extra = index;
    if (dir->name == NO_NAME ||
        (!dir->missing && names[index].dir == dir->parent && names[dir->name].dir != dir->parent)) {
        extra = dir->name;
        dir->name = index;
    }
    if (extra != NO_NAME)
        note_name(check, FSCK_DIR_LINKED, &names[extra], 0);
}

static void follow_name(struct check *check, size_t index)
{
    const struct name *name = &check->names.items[index];
    struct file *file = check_file(check, name->ino);
    if (!file) {
        note_name(check, FSCK_ENTRY_DANGLING, name, 0);
        return;
    }
    if (file->missing && file->name == NO_NAME)
        infer_type(file, name);
    if (file->type && file->type != name->type)
        note_name(check, FSCK_ENTRY_TYPE, name, file->type);
    file->doomed = false;
    if (S_ISDIR(file->type)) {
        name_directory(check, file, index);
        return;
    }
    file->links += file->links < UINT32_MAX;
    if (file->name == NO_NAME)
        file->name = index;
}

static struct file *parent_of(const struct check *check, const struct file *file)
{
    return file->name == NO_NAME ? NULL : check_file(check, check->names.items[file->name].dir);
}

/* Climbs until it meets a directory that is settled, and then settles all on the way. */
static void settle_reach(struct check *check, struct file *file)
{
    struct file *top = file;
    for (; top && top->reach == REACH_UNKNOWN; top = parent_of(check, top))
        top->reach = REACH_CLIMBING;
    uint8_t reach = top && top->reach == REACH_ROOTED ? REACH_ROOTED : REACH_ADRIFT;
    bool loop = top && top->reach == REACH_CLIMBING;
    for (; file && file->reach == REACH_CLIMBING; file = parent_of(check, file))
        file->reach = reach;
    if (loop) {
        note_name(check, FSCK_DIR_LOOP, &check->names.items[top->name], 0);
        top->name = NO_NAME;
    }
}

static void judge_file(struct check *check, const struct file *file)
{
    bool named = file->ino == BUDDYFS_ROOT || file->name != NO_NAME;
    if (file->missing)
        check_note(check, (struct finding){FSCK_INODE_MISSING, inode_key(file->ino), file->parent,
                                           file->type ? file->type : S_IFREG});
    if (!named && !file->doomed)
        check_note(check, (struct finding){FSCK_DISCONNECTED, inode_key(file->ino)});
    if (file->missing || !named)
        return;
    if (S_ISDIR(file->type))
        check_equal(check, FSCK_DIR_PARENT, file->ino, file->parent,
                    file->name == NO_NAME ? BUDDYFS_ROOT : check->names.items[file->name].dir);
    check_equal(check, FSCK_LINK_COUNT, file->ino, file->nlink,
                S_ISDIR(file->type) ? file->links + 2 : file->links);
}

static void check_marks(struct check *check)
{
    for (size_t i = 0; i < check->orphans.count; i++) {
        uint64_t ino = check->orphans.items[i].ino;
        if (!check_file(check, ino))
            check_note(check, (struct finding){
                                  FSCK_ORPHAN_INVALID, {OBJECT_VOLUME, ITEM_ORPHAN, ino}, ino});
    }
    for (size_t i = 0; i < check->pending.count; i++) {
        uint64_t ino = check->pending.items[i].ino;
        const struct file *file = check_file(check, ino);
        if (!file || !S_ISREG(file->type))
            check_note(check, (struct finding){
                                  FSCK_PENDING_INVALID, {OBJECT_VOLUME, ITEM_PENDING, ino}, ino});
    }
}

void check_links(struct check *check)
{
    struct file *files = check->files.items;
    uint64_t accounted = 0;
    for (size_t i = 0; i < check->names.count; i++)
        follow_name(check, i);
    files[0].reach = REACH_ROOTED;
    files[0].doomed = false;
    for (size_t i = 0; i < check->files.count; i++) {
        settle_reach(check, &files[i]);
        struct file *parent = S_ISDIR(files[i].type) ? parent_of(check, &files[i]) : NULL;
        if (parent)
            parent->links++;
        accounted += files[i].reach == REACH_ROOTED || files[i].doomed;
    }
    /* If every inode that the superblock counts is in its place, the others are of the past. */
    bool rest_stale = check->guessed && accounted >= check->super->inodes;
    for (size_t i = 0; i < check->files.count; i++) {
        bool elsewhere = !S_ISDIR(files[i].type) && files[i].links > 1;
        if (rest_stale && files[i].reach == REACH_ADRIFT && !files[i].doomed && !elsewhere)
            check_note(check, (struct finding){FSCK_ITEM_STALE, inode_key(files[i].ino)});
        else
            judge_file(check, &files[i]);
    }
    check_marks(check);
}
