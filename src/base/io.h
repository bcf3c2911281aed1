/* Reading and writing the host's files: all or an error, which is a negative errno value. */
#ifndef BASE_IO_H
#define BASE_IO_H

#include <stddef.h>
#include <stdint.h>

/* Past the file's end there are zeros. */
int io_read(int fd, uint64_t offset, void *data, size_t size);

int io_write(int fd, uint64_t offset, const void *data, size_t size);

/* Follows a write. Has the disk start on a long run, so that the next flush finds little to do. */
void io_start_write_back(int fd, uint64_t offset, size_t size);

#endif
