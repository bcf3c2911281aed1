/* libbuddyfs in brief: make a volume, store a file, then list and read it. */
#include <buddyfs/buddyfs.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static ssize_t must(ssize_t result, const char *what)
{
    if (result < 0) {
        fprintf(stderr, "%s: %s\n", what, strerror((int)-result));
        exit(EXIT_FAILURE);
    }
    return result;
}

int main(void)
{
    const struct buddyfs_format format = {.size = 16 << 20, .label = "example"};
    const struct buddyfs_options options = {.writable = true};
    struct buddyfs_error error;
    struct buddyfs *fs;

    if (buddyfs_format("example.img", 0, &format, &error) < 0 ||
        buddyfs_open("example.img", &options, &fs, &error) < 0) {
        fprintf(stderr, "example.img: %s\n", error.message);
        return EXIT_FAILURE;
    }

    const struct buddyfs_new regular = {.mode = S_IFREG | 0644};
    struct buddyfs_stat file;
    must(buddyfs_make(fs, BUDDYFS_ROOT, "greeting", &regular, &file), "make");
    must(buddyfs_write(fs, file.ino, 0, "hello", 5), "write");
    must(buddyfs_commit(fs), "commit"); /* from here on it survives a power cut */

    struct buddyfs_entry entry;
    uint64_t position = BUDDYFS_FIRST_ENTRY;
    while (must(buddyfs_readdir(fs, BUDDYFS_ROOT, &position, &entry), "readdir")) {
        char text[64];
        ssize_t length = must(buddyfs_read(fs, entry.ino, 0, text, sizeof text), "read");
        printf("%s: %.*s\n", entry.name, (int)length, text);
    }
    must(buddyfs_close(fs), "close");
    return EXIT_SUCCESS;
}
