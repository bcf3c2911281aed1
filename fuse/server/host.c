#include "server/host.h"

#include <fcntl.h>
#include <limits.h>
#include <linux/mount.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <sys/un.h>
#include <syslog.h>
#include <unistd.h>

#define FIRST_PID_NAMESPACE 0xEFFFFFFCU /* the kernel's fixed inode number for it */

/* A private copy of the mount, if we may make one, leaves /proc free to be unmounted. */
static int open_proc(void)
{
    int copy = (int)syscall(SYS_open_tree, AT_FDCWD, "/proc", OPEN_TREE_CLONE | OPEN_TREE_CLOEXEC);
    return copy >= 0 ? copy : open("/proc", O_PATH | O_CLOEXEC);
}

static FILE *open_stream(const struct host *host, const char *name)
{
    int descriptor = openat(host->proc, name, O_RDONLY | O_CLOEXEC);
    FILE *stream = descriptor < 0 ? NULL : fdopen(descriptor, "r");
    if (!stream && descriptor >= 0)
        close(descriptor);
    return stream;
}

void host_open(struct host *host)
{
    char self[32] = "";
    host->proc = open_proc();
    host->same_pids = readlinkat(host->proc, "self", self, sizeof self - 1) > 0 &&
                      strtol(self, NULL, 10) == getpid();
    host->load = (struct load){openat(host->proc, "loadavg", O_RDONLY | O_CLOEXEC),
                               sysconf(_SC_NPROCESSORS_ONLN)};
}

void host_close(const struct host *host)
{
    int descriptors[] = {host->proc, host->log, host->load.file};
    for (size_t i = 0; i < sizeof descriptors / sizeof *descriptors; i++) {
        if (descriptors[i] >= 0)
            close(descriptors[i]);
    }
}

static int connect_log(int type)
{
    struct sockaddr_un address = {AF_UNIX, "/dev/log"};
    int log = socket(AF_UNIX, type | SOCK_CLOEXEC, 0);
    if (log < 0 || connect(log, (struct sockaddr *)&address, sizeof address) == 0)
        return log;
    close(log);
    return -1;
}

void host_open_log(struct host *host)
{
    host->log = connect_log(SOCK_DGRAM);
    if (host->log < 0)
        host->log = connect_log(SOCK_STREAM);
}

void host_log(const struct host *host, const char *source, const char *text)
{
    char message[2 * PATH_MAX];
    snprintf(message, sizeof message, "<%d>mount.buddyfs[%ld]: %s: %s", LOG_DAEMON | LOG_ERR,
             (long)getpid(), source, text);
    send(host->log, message, strlen(message) + 1, MSG_NOSIGNAL | MSG_DONTWAIT);
}

/* Opens a file of the thread's folder in /proc; 0 is a thread that this namespace cannot see. */
static FILE *open_of_thread(const struct host *host, pid_t thread, const char *file)
{
    char name[64];
    snprintf(name, sizeof name, "%ld/%s", (long)thread, file);
    return host->same_pids ? open_stream(host, name) : NULL;
}

/* Closes `status`, which may be NULL. Returns the text after a heading, to be freed, or NULL. */
static char *read_field(FILE *status, const char *heading)
{
    char *line = NULL, *field = NULL;
    for (size_t room = 0; status && !field && getline(&line, &room, status) > 0;) {
        if (strncmp(line, heading, strlen(heading)) == 0)
            field = strndup(line + strlen(heading), strcspn(line + strlen(heading), "\n"));
    }
    free(line);
    if (status)
        fclose(status);
    return field;
}

static bool lists(const char *numbers, gid_t group)
{
    for (char *end;; numbers = end) {
        unsigned long number = strtoul(numbers, &end, 10);
        if (end == numbers || number == group)
            return end != numbers;
    }
}

bool host_thread_has_group(const struct host *host, pid_t thread, gid_t group)
{
    char *groups = read_field(open_of_thread(host, thread, "status"), "Groups:");
    bool found = groups && lists(groups, group);
    free(groups);
    return found;
}

/* The kernel turns every fatal signal into a SIGKILL for each thread. */
bool host_thread_is_killed(const struct host *host, pid_t thread)
{
    char *pending = read_field(open_of_thread(host, thread, "status"), "SigPnd:");
    bool killed = pending && strtoull(pending, NULL, 16) >> (SIGKILL - 1) & 1;
    free(pending);
    return killed;
}

bool host_thread_may_be(const struct host *host, pid_t thread, const char *program)
{
    char *name = read_field(open_of_thread(host, thread, "status"), "Name:\t");
    bool may_be = !name || strcmp(name, program) == 0;
    free(name);
    return may_be;
}

/* A line is like "36 35 0:47 / /mnt ro,nosuid - fuse.buddyfs /disk.img rw,user_id=0". */
bool host_thread_only_reads(const struct host *host, pid_t thread, dev_t device)
{
    FILE *table = open_of_thread(host, thread, "mountinfo");
    char wanted[32], *line = NULL;
    snprintf(wanted, sizeof wanted, "%u:%u", major(device), minor(device));
    unsigned mounts = 0, read_only = 0;
    for (size_t room = 0; table && getline(&line, &room, table) > 0;) {
        char number[32], access[3];
        if (sscanf(line, "%*s %*s %31s %*s %*s %2s", number, access) == 2 &&
            strcmp(number, wanted) == 0) {
            mounts++;
            read_only += strcmp(access, "ro") == 0;
        }
    }
    free(line);
    if (table)
        fclose(table);
    return mounts > 0 && read_only == mounts;
}

/* Not getppid(), since /proc may count in another namespace. */
bool host_parent_is(const struct host *host, const char *program)
{
    char *parent = read_field(open_stream(host, "self/status"), "PPid:\t"), path[64];
    snprintf(path, sizeof path, "%s/status", parent ? parent : "");
    char *name = read_field(open_stream(host, path), "Name:\t");
    bool is = name && strcmp(name, program) == 0;
    free(parent);
    free(name);
    return is;
}

bool host_is_container(const struct host *host)
{
    struct stat namespace;
    return fstatat(host->proc, "self/ns/pid", &namespace, 0) == 0 &&
           namespace.st_ino != FIRST_PID_NAMESPACE;
}
