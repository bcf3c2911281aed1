/* A tar or cpio archive as a source: plain or compressed, alone or several end to end. */
#ifndef MKFS_UNPACK_H
#define MKFS_UNPACK_H

#include "cli/files/source.h"

/* "-" is standard input. Returns NULL after an error line. */
struct source *unpack_open(const char *path);

#endif
