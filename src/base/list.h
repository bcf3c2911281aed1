/* A circular doubly linked list whose links live in its members. */
#ifndef BASE_LIST_H
#define BASE_LIST_H

#include <stdbool.h>

/* Each member has this as its first field, so a link converts to its member. */
struct link {
    struct link *next, *previous;
};

static inline void list_init(struct link *list)
{
    list->next = list->previous = list;
}

static inline bool list_empty(const struct link *list)
{
    return list->next == list;
}

static inline void list_append(struct link *list, struct link *link)
{
    link->next = list;
    link->previous = list->previous;
    list->previous->next = link;
    list->previous = link;
}

static inline void list_remove(struct link *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
}

static inline void list_move_to_end(struct link *list, struct link *link)
{
    list_remove(link);
    list_append(list, link);
}

/* Removes and returns the first member of a list that has one. */
static inline void *list_take(struct link *list)
{
    struct link *first = list->next;
    list->next = first->next;
    first->next->previous = list;
    return first;
}

#endif
