/* The header block of tar, and the keys of extended headers that reading and writing share. */
#ifndef TRANSFER_ARCHIVE_USTAR_H
#define TRANSFER_ARCHIVE_USTAR_H

#include <assert.h>

#define USTAR_BLOCK 512
#define PAX_XATTR "SCHILY.xattr."

/* Numbers are octal text. */
struct ustar {
    char name[100];
    char mode[8], uid[8], gid[8], size[12], mtime[12], checksum[8];
    char type;
    char link[100];
    char magic[6], version[2];
    char user[32], group[32];
    char major[8], minor[8];
    char prefix[155];
    char padding[12];
};

static_assert(sizeof(struct ustar) == USTAR_BLOCK, "header layout");

#endif
