#include "transfer/volume/import.h"

#include "fs/core/fs.h"
#include "fs/volume/atomic.h"

int import_begin(struct import *import, bool prunes)
{
    struct importer *importer = &import->importer;
    import->update = (struct update){importer->fs, prunes, importer->overrides->reproducible};
    importer->update = &import->update;
    int error = volume_begin_atomic(importer->fs);
    importer->fs->verbatim = !error;
    return error;
}

int import_commit(struct import *import)
{
    import->importer.fs->verbatim = false;
    return volume_end_atomic(import->importer.fs);
}

void import_free(struct import *import)
{
    importer_free(&import->importer);
    update_free(&import->update);
}
