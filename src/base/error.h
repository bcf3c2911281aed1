/* Filling in the message that explains a failure. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

#include <buddyfs/buddyfs.h>

/* Sets the message, unless `error` is NULL. */
__attribute__((format(printf, 2, 3))) void error_describe(struct buddyfs_error *error,
                                                          const char *format, ...);

/* Sets the message and yields `code`. */
#define error_set(error, code, ...) (error_describe(error, __VA_ARGS__), (code))

/* Sets the message to the system's text for `code`, after `doing` if that is not NULL. */
void error_describe_system(struct buddyfs_error *error, int code, const char *doing);

static inline int error_system(struct buddyfs_error *error, int code, const char *doing)
{
    error_describe_system(error, code, doing);
    return code;
}

#define ERROR_DAMAGED "it is damaged, or its device has failed; run fsck.buddyfs"

/* As error_system(), for the result of a call on a volume, which may be 0. */
int error_volume(struct buddyfs_error *error, int code, const char *doing);

/* The cause of a call's error on an image, and the way out, where strerror(3) says too little. */
const char *image_strerror(int error);

/* For a structure or a flag that has a meaning only in a later version. */
#define ERROR_TOO_NEW "the call asks for something newer than this library"
#define error_too_new(error) error_set(error, -EINVAL, ERROR_TOO_NEW)

#endif
