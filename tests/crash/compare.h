/* Comparing a volume with the model. Each function returns false, and says why, if they differ. */
#ifndef CRASH_COMPARE_H
#define CRASH_COMPARE_H

#include "device/device.h"
#include "model.h"

struct verdict {
    char why[400];
};

/* Gives the reason, and returns false. */
bool verdict_reject(struct verdict *verdict, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

struct expectation {
    /* The volume is as the first of these, but any sector of a file may be as in a later one. */
    const struct model *versions;
    size_t count;
    bool partial;      /* the write that led to the second may have lengthened its file */
    bool with_orphans; /* the holds have not been lost */
    bool in_company;   /* the volume holds other models too */
};

bool compare_volume(struct buddyfs *fs, const struct expectation *expected,
                    struct verdict *verdict);

/* For a handle on a snapshot. */
bool compare_version(struct buddyfs *fs, const struct version *version, struct verdict *verdict);

/* The volume has exactly the model's snapshots, and each is as it was at its making. */
bool compare_snapshots(struct buddyfs *fs, const struct model *model, struct verdict *verdict);

/* Reads one range of a file in one call. */
bool compare_range(struct buddyfs *fs, const struct model *model, uint64_t ino, uint64_t offset,
                   size_t size, struct verdict *verdict);

/* For a volume that has failed: reading a file gives an error or the right bytes. */
bool compare_readable(struct buddyfs *fs, const struct expectation *expected,
                      struct verdict *verdict);

/* Runs the checker, with data. */
bool compare_sound(struct device *device, struct verdict *verdict);

#endif
