/* Starts the recorder that record=FILE asks for, and words its errors. */
#ifndef FUSE_SERVER_RECORDING_H
#define FUSE_SERVER_RECORDING_H

#include "server/server.h"

/* Returns 0, or EXIT_FAILURE after an error line. */
int recording_start(struct server *server);

#endif
