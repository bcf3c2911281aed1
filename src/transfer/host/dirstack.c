/* Only the innermost directories stay open. The others are reopened through "..", and checked. */
#include "transfer/host/dirstack.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#define KEPT_OPEN 16

int dirstack_push(struct dirstack *stack, int fd)
{
    if (ARRAY_ADD(&stack->levels, (struct dirstack_level){.fd = fd}) != 0) {
        close(fd);
        return -ENOMEM;
    }
    if (stack->levels.count <= KEPT_OPEN)
        return 0;

    struct dirstack_level *far = &stack->levels.items[stack->levels.count - 1 - KEPT_OPEN];
    struct stat status;
    if (far->fd >= 0 && fstat(far->fd, &status) == 0) {
        close(far->fd);
        *far = (struct dirstack_level){-1, status.st_dev, status.st_ino};
    }
    return 0;
}

int dirstack_top(const struct dirstack *stack)
{
    return stack->levels.items[stack->levels.count - 1].fd;
}

static int reopen(struct dirstack_level *level, int child)
{
    int fd = openat(child, "..", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0)
        return -errno;
    struct stat status;
    if (fstat(fd, &status) != 0 || status.st_dev != level->device || status.st_ino != level->ino) {
        close(fd);
        return -ESTALE;
    }
    level->fd = fd;
    return 0;
}

int dirstack_pop(struct dirstack *stack)
{
    close(stack->levels.items[--stack->levels.count].fd);
    /* Look one level ahead: the directory that is being left may not allow a search any more. */
    if (stack->levels.count < 2 || stack->levels.items[stack->levels.count - 2].fd >= 0)
        return 0;
    return reopen(&stack->levels.items[stack->levels.count - 2], dirstack_top(stack));
}

void dirstack_free(struct dirstack *stack)
{
    for (size_t i = 0; i < stack->levels.count; i++) {
        if (stack->levels.items[i].fd >= 0)
            close(stack->levels.items[i].fd);
    }
    free(stack->levels.items);
}
