/* The release that these headers belong to. */
#ifndef BUDDYFS_VERSION_H
#define BUDDYFS_VERSION_H

#define BUDDYFS_VERSION "0.3.0"
#define BUDDYFS_VERSION_MAJOR 0
#define BUDDYFS_VERSION_MINOR 3
#define BUDDYFS_VERSION_PATCH 0

#endif
