/* The header block of tar, and the keys of extended headers that reading and writing share. */
#ifndef TRANSFER_ARCHIVE_USTAR_H
#define TRANSFER_ARCHIVE_USTAR_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define USTAR_BLOCK 512
#define PAX_XATTR "SCHILY.xattr."
#define PAX_ENCODED_XATTR "LIBARCHIVE.xattr."
#define PAX_ACL_ACCESS "SCHILY.acl.access"
#define PAX_ACL_DEFAULT "SCHILY.acl.default"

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

/* Whether the block's checksum is right. */
bool ustar_is_header(const struct ustar *header);

/* Of an extension's content. */
uint64_t ustar_size(const struct ustar *header);

/* Writes 0 and returns false if the value does not fit. */
bool ustar_put_octal(char *field, size_t size, uint64_t value);

/* Sets the magic and the checksum. */
void ustar_seal(struct ustar *header);

/* The block before `size` bytes of records. */
struct ustar ustar_extended(uint64_t size);

#endif
