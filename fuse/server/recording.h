/* Starts and ends the recorder that record=FILE asks for, and words its errors. */
#ifndef FUSE_SERVER_RECORDING_H
#define FUSE_SERVER_RECORDING_H

#include "server/server.h"

/* Comes before the volume is opened. */
void recording_prepare(struct server *server);

/* Returns 0, or EXIT_FAILURE after an error line. */
int recording_start(struct server *server);

/* Comes after the volume is closed. After an `error` there, the trace is ahead of the volume. */
void recording_end(struct server *server, int error);

#endif
