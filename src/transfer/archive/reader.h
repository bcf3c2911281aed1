/* A tar or cpio archive as a source: plain or compressed, alone or several end to end. */
#ifndef TRANSFER_ARCHIVE_READER_H
#define TRANSFER_ARCHIVE_READER_H

#include "transfer/source.h"

/* "-" is standard input. Returns NULL after an error line. */
struct source *unpack_open(const char *path);

#endif
