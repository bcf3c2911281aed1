/*
 * Stands in front of the allocator, by the linker's --wrap.
 *
 * AddressSanitizer maps and unmaps every large block, which would take half of a test's time. So
 * under it, a large block that is freed is poisoned and kept, and later serves a request for
 * exactly its size. Its red zones stay where they are.
 */
#include "heap.h"

bool (*heap_refuses)(void);

void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *old, size_t size) __asm__("__real_realloc");
void real_free(void *block) __asm__("__real_free");
void *wrapped_malloc(size_t size) __asm__("__wrap_malloc");
void *wrapped_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *wrapped_realloc(void *old, size_t size) __asm__("__wrap_realloc");
void wrapped_free(void *block) __asm__("__wrap_free");

#if ADDRESS_SANITIZED
#include <malloc.h>
#include <sanitizer/asan_interface.h>
#include <unistd.h>

#define LARGE (120 << 10)
#define KEPT 64
#define QUARANTINED 16 /* the newest of those, so that a use after the free still shows */

static _Thread_local struct kept {
    void *block;
    size_t size;
} kept[KEPT]; /* oldest first */

static void *take_kept(size_t size)
{
    for (size_t i = 0; size >= LARGE && i < KEPT - QUARANTINED; i++) {
        void *block = kept[i].block;
        if (kept[i].size != size)
            continue;
        memmove(&kept[1], &kept[0], i * sizeof *kept);
        kept[0] = (struct kept){0};
        ASAN_UNPOISON_MEMORY_REGION(block, size);
        return block;
    }
    return NULL;
}

/* Returns the block that is to be freed in its place. */
static void *keep(void *block)
{
    size_t size = block ? malloc_usable_size(block) : 0;
    /* A thread that ends would leak what it has kept, so only the first one keeps any. */
    if (size < LARGE || gettid() != getpid())
        return block;
    (void)*(volatile char *)block; /* a second free is reported here */
    ASAN_POISON_MEMORY_REGION(block, size);
    void *oldest = kept[0].block;
    memmove(&kept[0], &kept[1], (KEPT - 1) * sizeof *kept);
    kept[KEPT - 1] = (struct kept){block, size};
    return oldest;
}
#else
#define take_kept(size) NULL
#define keep(block) (block)
#endif

static void *take(size_t size)
{
    void *block = take_kept(size);
    return block ? block : real_malloc(size);
}

static bool refused(void)
{
    return heap_refuses && heap_refuses();
}

void *wrapped_malloc(size_t size)
{
    return refused() ? NULL : take(size);
}

void *wrapped_calloc(size_t count, size_t size)
{
    size_t bytes;
    if (refused() || __builtin_mul_overflow(count, size, &bytes))
        return NULL;
    void *block = take_kept(bytes);
    return block ? memset(block, 0, bytes) : real_calloc(count, size);
}

void *wrapped_realloc(void *old, size_t size)
{
    return refused() ? NULL : old ? real_realloc(old, size) : take(size);
}

void wrapped_free(void *block)
{
    real_free(keep(block));
}

void *heap_resize(void *old, size_t count, size_t size)
{
    size_t bytes = count ? count * size : 1;
    void *memory = old ? real_realloc(old, bytes) : take(bytes);
    if (!memory)
        abort();
    return memory;
}
