#include "survey.h"

#include "fs/volume/layout.h"

int survey_take(struct buddyfs *fs, struct survey *survey)
{
    struct layout layout = {0};
    int rc = layout_read(fs, &layout);
    *survey = (struct survey){layout_end(&layout)};
    for (size_t i = 0; i < layout.spans.count; i++)
        if (layout.spans.items[i].kind == SPAN_METADATA)
            survey->metadata_blocks += layout.spans.items[i].count;
    layout_clear(&layout);
    return rc;
}
