/* Shows the findings of frag and age on a terminal, as JSON and as a page. */
#include "cli/findings.h"

#include <inttypes.h>
#include <math.h>

#include "cli/json.h"
#include "cli/output.h"
#include "cli/report.h"
#include "lab/map.h"

/* In two columns, each read from the top down. */
static void print_facts(const struct findings *findings)
{
    size_t rows = (findings->fact_count + 1) / 2;
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = row; i < findings->fact_count; i += rows)
            printf("%s%-24s %10s", i == row ? "" : "     ", findings->facts[i].heading,
                   fact_format(&findings->facts[i]).text);
        putchar('\n');
    }
}

static void print_worst_files(const struct survey *survey, const struct figures *figures)
{
    printf("\nWorst files\n\nextents        size  path\n");
    for (size_t i = 0; i < figures->worst_count; i++) {
        const struct survey_file *file = &survey->files.items[figures->worst[i]];
        char *path = survey_path(survey, file->name);
        printf("%7" PRIu64 "  %10s  ", file->runs, number_format_size(file->size).text);
        cli_put_name(stdout, path ? path : "?");
        putchar('\n');
        free(path);
    }
}

void cli_findings_print(const struct findings *findings, bool quiet)
{
    const struct survey *survey = findings->survey;
    if (survey && survey->is_buddyfs && !quiet) {
        struct rules_text rules = rules_format(&survey->volume);
        printf("Scheme %s, coalescing %s, fit %s\n\n", rules.scheme, rules.coalesce, rules.fit);
    }
    print_facts(findings);
    if (quiet)
        return;
    if (survey) {
        putchar('\n');
        map_write_text(stdout, survey);
    }
    cli_report_print(&findings->tables, quiet);
    if (survey && findings->figures->worst_count)
        print_worst_files(survey, findings->figures);
}

/* Returns `json` unless something has failed. */
static json_t *unless(int failed, json_t *json)
{
    if (!failed)
        return json;
    json_decref(json);
    return NULL;
}

static json_t *file_summary(const struct survey *survey, const struct survey_file *file)
{
    char *path = survey_path(survey, file->name);
    json_t *object = json_object();
    int failed = !path || cli_json_set_name(object, "path", path) ||
                 cli_json_set_count(object, "size", file->size) ||
                 cli_json_set_count(object, "extent_count", file->runs);
    free(path);
    return unless(failed, object);
}

json_t *cli_file_json(const struct survey *survey, const struct survey_file *file)
{
    json_t *object = file_summary(survey, file), *extents = json_array();
    int failed = json_object_set_new(object, "inline", json_boolean(file->is_inline));
    failed |= json_object_set_new(object, "compressed", json_boolean(file->compressed));
    failed |= json_object_set_new(object, "extents", extents);
    for (size_t i = 0; !failed && i < file->extents; i++) {
        const struct survey_extent *extent = &survey->extents.items[file->first_extent + i];
        failed = json_array_append_new(
            extents, json_pack("{sI sI sI}", "logical", (json_int_t)extent->logical, "physical",
                               (json_int_t)extent->physical, "length", (json_int_t)extent->length));
    }
    return unless(failed, object);
}

static json_t *fact_json(const struct fact *fact)
{
    bool whole = (fact->unit == FACT_COUNT || fact->unit == FACT_BYTES) && fact->value < 0x1p63;
    return whole ? json_integer(llround(fact->value)) : cli_json_real(fact->value);
}

static int add_survey_json(const struct survey *survey, const struct figures *figures,
                           json_t *object)
{
    static const char *const tables[] = {"extent_counts", "free_by_run", "free_by_class"};
    int failed = cli_json_set_count(object, "skipped", survey->skipped);
    if (survey->is_buddyfs) {
        struct rules_text rules = rules_format(&survey->volume);
        failed |=
            json_object_update_new(object, json_pack("{ss ss ss}", "scheme", rules.scheme,
                                                     "coalesce", rules.coalesce, "fit", rules.fit));
    }
    json_t *worst = json_array();
    failed |= json_object_set_new(object, "worst_files", worst);
    for (size_t i = 0; !failed && i < figures->worst_count; i++)
        failed = json_array_append_new(
            worst, file_summary(survey, &survey->files.items[figures->worst[i]]));
    /* A table without rows keeps its key. */
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++)
        failed |= json_object_set_new(object, tables[i], json_array());
    return failed;
}

json_t *cli_findings_json(const struct findings *findings, json_t *object)
{
    int failed = !object;
    for (size_t i = 0; !failed && i < findings->fact_count; i++)
        failed =
            json_object_set_new(object, findings->facts[i].key, fact_json(&findings->facts[i]));
    if (!failed && findings->survey)
        failed = add_survey_json(findings->survey, findings->figures, object);
    return failed ? unless(failed, object) : cli_report_json(&findings->tables, object);
}

int cli_findings_html(const struct findings *findings, const char *title, const char *path)
{
    FILE *page = cli_file_create(path);
    if (!page)
        return EXIT_FAILURE;
    int error = findings_write_html(findings, title, page);
    int status = cli_file_close(page, path);
    return error && !status ? cli_error(path, "cannot write: %s", strerror(-error)) : status;
}
