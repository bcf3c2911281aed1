/*
 * Writes a tree into a directory of the host, and nowhere else: every call names one component in
 * a directory that is kept open, and follows no symbolic link.
 */
#ifndef TRANSFER_HOST_EXTRACTOR_H
#define TRANSFER_HOST_EXTRACTOR_H

#include "transfer/source.h"

/*
 * Saves all that it can of a source from volume_reader_open(), and tells the monitor of each thing
 * that it cannot. Never replaces the file `image`. Changes the working directory. Returns 0 if
 * nothing was lost, else -1.
 */
int extractor_run(struct source *source, const char *image, const char *directory,
                  const struct buddyfs_monitor *monitor);

#endif
