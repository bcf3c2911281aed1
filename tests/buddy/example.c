/* libbuddy in brief: allocate, grow in place, save, load, free. */
#include <buddyfs/buddy.h>

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void must(int error, const char *what)
{
    if (error) {
        fprintf(stderr, "%s: %s\n", what, strerror(-error));
        exit(EXIT_FAILURE);
    }
}

static int print_block(void *arg, const struct buddy_block *block)
{
    (void)arg;
    printf("%4" PRIu64 " +%-4" PRIu64 " %s\n", block->address, block->size,
           block->state == BUDDY_HELD ? "held" : "free");
    return 0;
}

int main(void)
{
    struct buddy_config config = {.policy = {BUDDY_DELAY2}, .length = 100};
    struct buddy *buddy;
    struct buddy_block block;
    unsigned char saved[512];
    size_t used;

    must(buddy_scheme_parse(&config.scheme, "fibonacci", NULL, 0), "scheme");
    must(buddy_create(&config, &buddy), "create");

    must(buddy_alloc(buddy, 30, &block), "alloc"); /* rounds up to 34 */
    must(buddy_claim(buddy, block.address + block.size, 8), "claim");

    must(buddy_save(buddy, saved, sizeof(saved), &used), "save");
    buddy_destroy(buddy);
    must(buddy_load(&config, saved, used, &buddy, NULL), "load");
    buddy_walk(buddy, print_block, NULL);

    must(buddy_release(buddy, block.address, block.size + 8), "release");
    int twice = buddy_free(buddy, block.address, 30); /* reported, not obeyed */

    buddy_destroy(buddy);
    return twice == -EALREADY ? EXIT_SUCCESS : EXIT_FAILURE;
}
