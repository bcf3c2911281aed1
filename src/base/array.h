/* Arrays that grow at their end. */
#ifndef BASE_ARRAY_H
#define BASE_ARRAY_H

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Starts as all zeros; free() its `items` at the end. */
#define ARRAY(type)         \
    struct {                \
        type *items;        \
        size_t count, room; \
    }

/* Adds `more` items that are not initialized. Gives the first, or NULL if memory ran out. */
#define ARRAY_EXTEND(array, more) \
    array_extend(&(array)->items, &(array)->count, &(array)->room, sizeof *(array)->items, more)

/* Appends a value: 0 or -ENOMEM. */
#define ARRAY_ADD(array, ...) \
    (ARRAY_EXTEND(array, 1) ? ((array)->items[(array)->count - 1] = (__VA_ARGS__), 0) : -ENOMEM)

#define ARRAY_LAST(array) ((array)->count ? &(array)->items[(array)->count - 1] : NULL)

#define ARRAY_SORT(array, compare)                                                           \
    ((array)->count ? qsort((array)->items, (array)->count, sizeof *(array)->items, compare) \
                    : (void)0)

/* The item of a sorted array that compares equal to `*wanted`, or NULL. */
#define ARRAY_FIND(array, wanted, compare)                                                  \
    ((array)->count                                                                         \
         ? bsearch(wanted, (array)->items, (array)->count, sizeof *(array)->items, compare) \
         : NULL)

/* For comparison functions. */
#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static inline void *array_extend(void *pointer, size_t *count, size_t *room, size_t size,
                                 size_t more)
{
    char *items;
    memcpy(&items, pointer, sizeof items);
    if (more > *room - *count) {
        size_t wanted = *count + *count / 2 + more + 16;
        items = reallocarray(items, wanted, size);
        if (!items)
            return NULL;
        memcpy(pointer, &items, sizeof items);
        *room = wanted;
    }
    *count += more;
    return items + (*count - more) * size;
}

#endif
