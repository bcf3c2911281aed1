/* What glibc has, and musl lacks or declares otherwise. */
#ifndef BASE_LIBC_H
#define BASE_LIBC_H

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifndef ALLPERMS
#define ACCESSPERMS 0777
#define ALLPERMS 07777
#define S_BLKSIZE 512
#endif

/* ioctl(2). musl's takes the request as an int, which not all of them fit. */
static inline int libc_ioctl(int fd, unsigned long request, void *argument)
{
    return (int)syscall(SYS_ioctl, fd, request, argument);
}

/* musl has statx(2) since 1.2.5. */
#ifndef STATX_TYPE
#include <linux/stat.h>

static inline int statx(int directory, const char *path, int flags, unsigned mask,
                        struct statx *status)
{
    return (int)syscall(SYS_statx, directory, path, flags, mask, status);
}
#endif

#endif
