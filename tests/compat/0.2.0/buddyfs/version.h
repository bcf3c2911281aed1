/* The release that these headers belong to. */
#ifndef BUDDYFS_VERSION_H
#define BUDDYFS_VERSION_H

#define BUDDYFS_VERSION "0.2.0"
#define BUDDYFS_VERSION_MAJOR 0
#define BUDDYFS_VERSION_MINOR 2
#define BUDDYFS_VERSION_PATCH 0

#endif
