#include "erofs/directory.h"

#include "base/arith.h"
#include "erofs/format.h"

#include <sys/stat.h>

bool erofs_directory_next(const struct erofs_file *dir, struct erofs_page *page)
{
    *page = (struct erofs_page){page->first + page->count};
    for (size_t i = page->first; i < dir->entries.count; i++) {
        size_t size = sizeof(struct disk_erofs_entry) + dir->entries.items[i].name_length;
        if (page->size + size > EROFS_BLOCK)
            break;
        page->count++;
        page->size += size;
    }
    return page->count;
}

uint64_t erofs_directory_size(const struct erofs_file *dir)
{
    uint64_t size = 0;
    for (struct erofs_page page = {0}; erofs_directory_next(dir, &page);)
        size = align_up(size, EROFS_BLOCK) + page.size;
    return size;
}

static uint8_t type_number(uint32_t type)
{
    static const uint32_t types[] = {S_IFREG, S_IFDIR,  S_IFCHR, S_IFBLK,
                                     S_IFIFO, S_IFSOCK, S_IFLNK};
    for (size_t i = 0; i < sizeof types / sizeof *types; i++)
        if (types[i] == type)
            return (uint8_t)(i + 1);
    return 0;
}

void erofs_directory_put(const struct erofs_file *dir, struct erofs_page page, size_t i,
                         uint64_t nid, uint8_t *block)
{
    const struct erofs_entry *entry = &dir->entries.items[page.first + i];
    struct disk_erofs_entry *stored = (struct disk_erofs_entry *)block + i;
    size_t name_offset =
        i ? get16(stored[-1].name_offset) + entry[-1].name_length : page.count * sizeof *stored;
    *stored = (struct disk_erofs_entry){put64(nid), put16((uint16_t)name_offset),
                                        type_number(entry->type)};
    memcpy(block + name_offset, entry->name, entry->name_length);
}
