#include "check/findings/check.h"

void check_note(struct check *check, struct finding finding)
{
    check_ok(check, ARRAY_ADD(&check->findings, finding));
}

void check_equal(struct check *check, enum fsck_problem problem, uint64_t ino, uint64_t found,
                 uint64_t expected)
{
    if (found != expected)
        check_note(check, (struct finding){problem, inode_key(ino), found, expected});
}

/* Files and marks both start with their inode number. */
static int by_ino(const void *left, const void *right)
{
    return ORDER(*(const uint64_t *)left, *(const uint64_t *)right);
}

struct file *check_file(const struct check *check, uint64_t ino)
{
    /* Numbers have no gaps until something is deleted. */
    if (ino - 1 < check->files.count && check->files.items[ino - 1].ino == ino)
        return &check->files.items[ino - 1];
    return ARRAY_FIND(&check->files, &ino, by_ino);
}

struct mark *check_mark(const mark_list *marks, uint64_t ino)
{
    return ARRAY_FIND(marks, &ino, by_ino);
}
