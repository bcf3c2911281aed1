/* The descriptors that a server starts with. */
#ifndef FUSE_MOUNT_DESCRIPTORS_H
#define FUSE_MOUNT_DESCRIPTORS_H

#include "base/array.h"

typedef ARRAY(int) descriptor_list;

/* If a standard stream were closed, the image could take its number and be sent our messages. */
void descriptors_fill_standard(void);

/* Those above the standard streams. */
descriptor_list descriptors_list(void);

/* Closes all but `kept`, which may be negative. */
void descriptors_close(const descriptor_list *list, int kept);

#endif
