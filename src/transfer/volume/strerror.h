/* Words for the errors of the filesystem library. */
#ifndef TRANSFER_VOLUME_STRERROR_H
#define TRANSFER_VOLUME_STRERROR_H

/* The cause of a negative errno value that a call on an image gave, and the way out. */
const char *image_strerror(int error);

#endif
