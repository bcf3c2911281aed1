/* Stands in for libFuzzer in an ordinary build: runs a target on each file of a folder. */
#include "fuzz.h"

#include <glob.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    static uint8_t input[1 << 16];
    glob_t files;
    demand(argc == 2 && chdir(argv[1]) == 0 && glob("*", 0, NULL, &files) == 0);
    for (size_t i = 0; i < files.gl_pathc; i++) {
        FILE *file = fopen(files.gl_pathv[i], "rb");
        demand(file);
        size_t size = fread(input, 1, sizeof input, file);
        demand(feof(file) && fclose(file) == 0);
        printf("%s\n", files.gl_pathv[i]);
        LLVMFuzzerTestOneInput(input, size);
    }
    globfree(&files);
    return 0;
}
