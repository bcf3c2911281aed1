/* In a file of its own, so that libbuddyfs-tools never links a copy of it. */
#include <buddyfs/buddyfs.h>
#include <buddyfs/version.h>

const char *buddyfs_version(void)
{
    return BUDDYFS_VERSION;
}
