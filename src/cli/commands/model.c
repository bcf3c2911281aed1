/* buddyfs model: solves Purdom and Stigler's equations for one load. */
#include <string.h>

#include "cli/args/options.h"
#include "cli/commands.h"
#include "cli/output/json.h"
#include "cli/output/output.h"
#include "papers/model.h"

enum {
    OPTION_RHO = CLI_LONG_ONLY,
};

static const struct cli_option options[] = {
    {OPTION_RHO, "rho", "X",
     "the load: requests in a mean lifetime, which is the\n"
     "mean number of cells in use; 0.000001 to 10000"},
    {0},
};

static const struct cli_command command = {
    .name = "buddyfs model",
    .usage = "--rho X [--json]",
    .about = "Solve Purdom and Stigler's model of the bottom level of a binary buddy system:\n"
             "Poisson requests for single cells, with exponential lifetimes. It tells how many\n"
             "pairs are half empty, and how long it is between two splits of a larger block.",
    .options = options,
    .examples = "buddyfs model --rho 10\n"
                "buddyfs model --rho 400 --json\n"
                "buddyfs sim --rho 10       # the same system, simulated",
    .prints_json = true,
};

static void print_text(double rho, const struct model *model)
{
    printf("load (rho)        %g\n", rho);
    printf("half-empty pairs  %.6g\n", model->half_empty_pairs);
    printf("full pairs        %.6g\n", model->full_pairs);
    printf("split share       %.6g of the requests split a larger block\n", model->split_share);
    printf("mean wait         %.6g lifetimes between splits\n", model->wait.mean);
    printf("wait variance     %.6g\n", model->wait.variance);
}

static int print_json(double rho, const struct model *model)
{
    return cli_json_print(json_pack("{sf sf sf sf sf sf}", "rho", rho, "half_empty_pairs",
                                    model->half_empty_pairs, "full_pairs", model->full_pairs,
                                    "split_share", model->split_share, "mean_wait",
                                    model->wait.mean, "wait_variance", model->wait.variance));
}

int command_model(int argc, char **argv)
{
    struct cli cli;
    double rho = 0;
    cli_init(&cli, &command, argc, argv);
    while (cli_next(&cli))
        rho = cli_real(&cli, cli.value, MODEL_MIN_RHO, MODEL_MAX_RHO);
    cli_expect(&cli, 0, 0);
    if (rho == 0)
        cli_usage_error(&cli, "give the load, as in --rho 10");

    struct model model;
    int error = model_solve(rho, &model);
    if (error)
        return cli_error(NULL, "cannot solve the model: %s", strerror(-error));
    if (cli.json)
        return print_json(rho, &model);
    print_text(rho, &model);
    return 0;
}
