/* Messages that name a place and a cause. Paths make them longer than a struct buddyfs_error. */
#ifndef TRANSFER_FAILURE_H
#define TRANSFER_FAILURE_H

#include "base/monitor.h"
#include "transfer/buffer.h"

#include <string.h>

#define OUT_OF_MEMORY "out of memory"

/* Replaces the text of `why`. `place` may be NULL. */
void failure_describe(struct buffer *why, const char *place, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The same, and yields `code`. */
#define failure_set(why, code, ...) (failure_describe(why, __VA_ARGS__), (code))

/* Says "cannot ACTION" with the system's text for `code`, and returns that. */
static inline int failure_system(struct buffer *why, int code, const char *place,
                                 const char *action)
{
    return failure_set(why, code, place, "cannot %s: %s", action, strerror(-code));
}

#define failure_no_memory(why) failure_set(why, -ENOMEM, NULL, OUT_OF_MEMORY)

static inline const char *failure_text(const struct buffer *why)
{
    return why->failed ? OUT_OF_MEMORY : buffer_text(why);
}

/* If `rc` is a failure, hands the text to a caller as <buddyfs/tools.h> says. Frees it. */
int failure_publish(struct buffer *why, int rc, char **message);

/* Gives a monitor such a message as a warning. */
void failure_tell(const struct buddyfs_monitor *monitor, const char *place, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
