/* A growing array of any type. All zeros is an empty one; free(vector.at) ends it. */
#ifndef FSCK_VECTOR_H
#define FSCK_VECTOR_H

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#define VECTOR(type)            \
    struct {                    \
        type *at;               \
        size_t count, capacity; \
    }

/* Returns the array, which is as it was if memory ran out. */
static inline void *vector_grow(void *at, size_t *capacity, size_t size)
{
    size_t wanted = *capacity ? 2 * *capacity : 16;
    void *grown = reallocarray(at, wanted, size);
    if (grown)
        *capacity = wanted;
    return grown ? grown : at;
}

#define vector_full(vector) ((vector)->count == (vector)->capacity)

/* Appends a value: 0 or -ENOMEM. */
#define vector_add(vector, ...)                                                                    \
    (vector_full(vector) &&                                                                        \
             ((vector)->at = vector_grow((vector)->at, &(vector)->capacity, sizeof *(vector)->at), \
              vector_full(vector))                                                                 \
         ? -ENOMEM                                                                                 \
         : ((vector)->at[(vector)->count++] = (__VA_ARGS__), 0))

#define vector_sort(vector, compare)                                                       \
    ((vector)->count ? qsort((vector)->at, (vector)->count, sizeof *(vector)->at, compare) \
                     : (void)0)

/* The element that compares equal to `*wanted` in a sorted vector, or NULL. */
#define vector_find(vector, wanted, compare)                                             \
    ((vector)->count                                                                     \
         ? bsearch(wanted, (vector)->at, (vector)->count, sizeof *(vector)->at, compare) \
         : NULL)

#define compare_numbers(a, b) (((a) > (b)) - ((a) < (b)))

#endif
