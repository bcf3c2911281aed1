/* Only the innermost directories stay open. The others are found again through "..", and checked.
 */
#include "transfer/host/dirstack.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "transfer/buffer.h"

#define KEPT_OPEN 16

void dirstack_push(struct dirstack *stack, int fd)
{
    stack->levels =
        memory_grow(stack->levels, stack->depth, &stack->capacity, sizeof *stack->levels);
    stack->levels[stack->depth++] = (struct dirstack_level){.fd = fd};
    if (stack->depth <= KEPT_OPEN)
        return;

    struct dirstack_level *far = &stack->levels[stack->depth - 1 - KEPT_OPEN];
    struct stat status;
    if (far->fd >= 0 && fstat(far->fd, &status) == 0) {
        close(far->fd);
        *far = (struct dirstack_level){-1, status.st_dev, status.st_ino};
    }
}

int dirstack_top(const struct dirstack *stack)
{
    return stack->levels[stack->depth - 1].fd;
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
    close(stack->levels[--stack->depth].fd);
    /* Look one level ahead: the directory that is being left may not allow a search any more. */
    if (stack->depth < 2 || stack->levels[stack->depth - 2].fd >= 0)
        return 0;
    return reopen(&stack->levels[stack->depth - 2], dirstack_top(stack));
}

void dirstack_free(struct dirstack *stack)
{
    for (size_t i = 0; i < stack->depth; i++) {
        if (stack->levels[i].fd >= 0)
            close(stack->levels[i].fd);
    }
    free(stack->levels);
}
