/*
 * The kernel names no process for the lock of an open file, but lists the lock in the fdinfo of
 * each descriptor that shares it. Reading those touches no file that might not answer.
 */
#include "device/holder.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Reads the start of a file in /proc. The text is empty if that fails. */
static void read_text(int directory, const char *name, char *text, size_t size)
{
    int fd = openat(directory, name, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, text, size - 1);
    text[length < 0 ? 0 : length] = '\0';
    if (fd >= 0)
        close(fd);
}

/* An inode number alone could be another filesystem's. */
static bool leads_to_file(const char *pid, const char *descriptor, const struct stat *file,
                          struct holder *holder)
{
    char link[2 * NAME_MAX + 16];
    struct stat theirs;
    snprintf(link, sizeof link, "/proc/%s/fd/%s", pid, descriptor);
    ssize_t length = readlink(link, holder->path, sizeof holder->path - 1);
    holder->path[length < 0 ? 0 : length] = '\0';
    return stat(link, &theirs) == 0 && theirs.st_dev == file->st_dev;
}

static bool holds_lock(const char *pid, const struct stat *file, uint64_t start,
                       struct holder *holder)
{
    char path[NAME_MAX + 16], wanted[64], text[4096];
    /* A line is like "lock: 1: OFDLCK ADVISORY WRITE -1 fe:00:INODE START END". */
    snprintf(wanted, sizeof wanted, ":%ju %" PRIu64 " ", (uintmax_t)file->st_ino, start);
    snprintf(path, sizeof path, "/proc/%s/fdinfo", pid);
    DIR *descriptors = opendir(path);
    bool found = false;
    for (struct dirent *entry; !found && descriptors && (entry = readdir(descriptors));) {
        read_text(dirfd(descriptors), entry->d_name, text, sizeof text);
        found = strstr(text, wanted) && leads_to_file(pid, entry->d_name, file, holder);
    }
    if (descriptors)
        closedir(descriptors);
    return found;
}

bool holder_find(int fd, uint64_t start, struct holder *holder)
{
    struct stat file;
    DIR *processes = fstat(fd, &file) == 0 ? opendir("/proc") : NULL;
    if (!processes)
        return false;
    bool found = false;
    for (struct dirent *entry; !found && (entry = readdir(processes));) {
        holder->pid = (pid_t)strtol(entry->d_name, NULL, 10);
        found = holder->pid > 0 && holds_lock(entry->d_name, &file, start, holder);
    }
    if (found) {
        char path[32];
        snprintf(path, sizeof path, "%ld/comm", (long)holder->pid);
        read_text(dirfd(processes), path, holder->name, sizeof holder->name);
        holder->name[strcspn(holder->name, "\n")] = '\0';
    }
    closedir(processes);
    return found;
}
