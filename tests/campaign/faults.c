/* Fails every transport operation of a run in every way. docs/reliability.md has the method. */
#include "cli/command.h"
#include "common/log.h"
#include "common/random.h"
#include "common/text.h"
#include "tests/campaign/jobs.h"
#include "tests/campaign/repeats.h"
#include "tests/campaign/trial.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    QUICK_TRIALS = 3,   /* of each series */
    CHECK_ONE_IN = 100, /* of the remembered results is computed again */
    JOBS_MAX = 256,
};

static const struct part parts[] = {
    {"isl24202", "isl24202", .lot = 1},
    {"isl45042", "isl45042", .lot = 2},
    {"isl45042a", "isl45042a", .lot = 3},
    {"isl24211", "isl24211", .lot = 4},
    {"isl24211-7bit", "isl24211", .lot = 5, .hides_last_bit = true},
    {"isl97649a", "isl97649a", .lot = 6},
    {"mcp4725", "mcp4725", .lot = 7},
    {"buf16821", "buf16821", .lot = 8, .dead_code_is_far = true},
    {"buf16821-spent", "buf16821", .lot = 12, .writes_used = 16},
    {"buf08821", "buf08821", .lot = 9},
    {"max9668", "max9668", .lot = 10},
    {"isl45041", "isl45041", .lot = 11},
    {"isl24202-voltmeter", "isl24202", .lot = 12, .has_voltmeter = true},
    {"isl45042-voltmeter", "isl45042", .lot = 13, .has_voltmeter = true},
    {"isl24211-7bit-voltmeter", "isl24211", .lot = 14, .hides_last_bit = true,
     .has_voltmeter = true},
    {"isl97649a-voltmeter", "isl97649a", .lot = 15, .has_voltmeter = true},
};
static const char *const subject_names[SUBJECT_COUNT] = {"good", "dead_eeprom", "over_limit"};

/* The first row is the clean run, which counts the operations. */
static const struct fault faults[] = {
    {"none", .kind = SIM_FAULT_NONE},
    {"timeout", .kind = SIM_FAULT_TIMEOUT},
    {"short", .kind = SIM_FAULT_SHORT},
    {"garbled", .kind = SIM_FAULT_GARBLED},
    {"unplug", .kind = SIM_FAULT_UNPLUG},
    {"dip", .kind = SIM_FAULT_POWER_DIP},
    {"late_dip", .kind = SIM_FAULT_POWER_DIP, .is_late = true},
    {"lift", .kind = SIM_FAULT_PANEL_LIFTED},
    {"abort", .kind = SIM_FAULT_CALLBACK},
    {"silent", .kind = SIM_FAULT_CALLBACK, .voltmeter = SIM_VOLTMETER_SILENT},
    {"floating", .kind = SIM_FAULT_CALLBACK, .voltmeter = SIM_VOLTMETER_FLOATING},
    {"open", .kind = SIM_FAULT_CALLBACK, .voltmeter = SIM_VOLTMETER_OPEN},
    {"on_avdd", .kind = SIM_FAULT_CALLBACK, .voltmeter = SIM_VOLTMETER_ON_AVDD},
    {"on_set", .kind = SIM_FAULT_CALLBACK, .voltmeter = SIM_VOLTMETER_ON_SET},
};

struct tally {
    _Atomic int64_t trials, findings;
    _Atomic int64_t outcomes[OUTCOME_ABORTED + 1];
};

struct campaign {
    const struct arguments *arguments;
    int64_t only_operation; /* 0 for all */
    struct memo *memo;
    struct logbook log;
    struct evidence evidence;
    struct jobs jobs;
    struct tally *tallies; /* one for each fault; all jobs count in the same */
};

static bool is_chosen(const struct campaign *campaign, const char *option, const char *name)
{
    const char *chosen = argument(campaign->arguments, option);
    return !chosen || strcmp(chosen, name) == 0;
}

static void print_run(const struct account *run)
{
    const struct record *record = &run->record;
    for (int i = 0; i < record->reading_count; i++)
        print("%5d ms  %-6s  code %3d  %.3f %%\n", record->readings[i].at_ms,
              reading_phase_name(record->readings[i].phase), record->readings[i].code,
              record->readings[i].fma_percent);
    print("%s: %s\nbest code %d, stored %d, EEPROM writes %d, operations %lld\n",
          outcome_name(record->outcome), record->message, run->truth.best_code,
          run->truth.stored_code, run->truth.eeprom_writes, (long long)run->operations);
}

static bool run_trial(struct campaign *campaign, const struct trial *trial, struct error *error)
{
    struct evidence *evidence = &campaign->evidence;
    char options[160];
    text_format(options, sizeof options,
                "--chip %s --sensor %s --panel %s --fault %s --seed %llu --operation %lld",
                trial->part->name, trial->sensor->name, subject_names[trial->subject],
                trial->fault->name, (unsigned long long)trial->seed, (long long)trial->operation);
    if (!trial_run(trial, &campaign->log, evidence, error) || !memo_is_sound(campaign->memo, error))
        return error_prefix(error, "%s", options);
    if (campaign->only_operation > 0 && trial->fault != faults)
        print_run(&evidence->faulted);

    struct tally *tally = &campaign->tallies[trial->fault - faults];
    struct error finding;
    tally->trials++;
    tally->outcomes[evidence->faulted.record.outcome]++;
    if (!trial_judge(trial, evidence, &finding)) {
        tally->findings++;
        print("FINDING %s\n        %s\n", finding.message, options);
    }
    /* At once and in one piece, as the jobs share the output. */
    return fflush(stdout) == 0 || error_errno(error, ERROR_SYSTEM, "cannot write the output");
}

/* One fault at each of a run's operations; or, quickly, at one in each stretch of them. */
static bool run_series(struct campaign *campaign, struct trial trial, int64_t operations,
                       struct random *random, struct error *error)
{
    if (campaign->only_operation > 0) {
        trial.operation = campaign->only_operation;
        return run_trial(campaign, &trial, error);
    }
    int64_t stride = argument(campaign->arguments, "quick") ? operations / QUICK_TRIALS + 1 : 1;
    for (int64_t first = 1; first <= operations; first += stride) {
        trial.operation = first + random_below(random, (int)stride);
        if (trial.operation <= operations && !run_trial(campaign, &trial, error))
            return false;
    }
    return true;
}

static bool run_faults(struct campaign *campaign, struct trial trial, size_t panel_number,
                       struct error *error)
{
    if (!run_trial(campaign, &trial, error))
        return false;
    int64_t operations = campaign->evidence.faulted.operations;
    /* Seeded by the panel, so that it meets the same faults whichever job takes it. */
    struct random random = {trial.seed << 32 | (uint64_t)panel_number};
    for (trial.fault = faults + 1; trial.fault < faults + COUNT_OF(faults); trial.fault++)
        if (is_chosen(campaign, "fault", trial.fault->name) &&
            (!trial.fault->voltmeter || trial.part->has_voltmeter) &&
            !run_series(campaign, trial, operations, &random, error))
            return false;
    return true;
}

/* Each panel has a log of its own, which is removed afterwards. */
static bool run_with_log(struct campaign *campaign, const char *folder, struct trial trial,
                         size_t panel_number, struct error *error)
{
    char path[PATH_MAX];
    struct logbook *log = &campaign->log;
    text_format(path, sizeof path, "%s/log.db", folder);
    log->store = store_open(path, error);
    log->reader = log->store ? store_reader_open(path, error) : NULL;
    bool ok = log->reader && run_faults(campaign, trial, panel_number, error);
    store_reader_close(log->reader);
    store_close(log->store);
    const char *const suffixes[] = {"", "-wal", "-shm", "-spare", "-lock"};
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        text_format(path, sizeof path, "%s/log.db%s", folder, suffixes[i]);
        (void)unlink(path); /* not all of them exist */
    }
    return ok;
}

static bool run_panels(struct campaign *campaign, const char *folder, uint64_t seed,
                       struct error *error)
{
    struct trial trial = {.fault = faults, .seed = seed};
    for (trial.part = parts; trial.part < parts + COUNT_OF(parts); trial.part++)
        for (size_t sensor = 0; sensor < sensor_driver_count(); sensor++) {
            trial.sensor = sensor_driver_at(sensor);
            /* A proof by voltage is the same under every sensor, so a quick campaign takes one. */
            if (!is_chosen(campaign, "voltmeter", trial.part->has_voltmeter ? "yes" : "no") ||
                (trial.part->has_voltmeter && argument(campaign->arguments, "quick") &&
                 trial.sensor != sensor_driver_named("ca410")))
                continue;
            size_t first_number =
                ((size_t)(trial.part - parts) * sensor_driver_count() + sensor) * SUBJECT_COUNT;
            for (trial.subject = 0; trial.subject < SUBJECT_COUNT; trial.subject++)
                if (is_chosen(campaign, "chip", trial.part->name) &&
                    is_chosen(campaign, "sensor", trial.sensor->name) &&
                    is_chosen(campaign, "panel", subject_names[trial.subject]) &&
                    jobs_claim(&campaign->jobs) &&
                    !run_with_log(campaign, folder, trial, first_number + trial.subject, error))
                    return false;
        }
    return true;
}

static void print_tally(const char *name, const struct tally *tally)
{
    print("%-8s %8lld", name, (long long)tally->trials);
    for (enum outcome outcome = OUTCOME_PASS; outcome <= OUTCOME_ABORTED; outcome++)
        print(" %8lld", (long long)tally->outcomes[outcome]);
    print(" %8lld\n", (long long)tally->findings);
}

static struct tally print_tallies(const struct campaign *campaign)
{
    struct tally total = {0};
    print("fault      trials     pass     fail    error  aborted findings\n");
    for (size_t fault = 0; fault < COUNT_OF(faults); fault++) {
        const struct tally *tally = &campaign->tallies[fault];
        print_tally(faults[fault].name, tally);
        total.trials += tally->trials;
        total.findings += tally->findings;
        for (size_t i = 0; i < COUNT_OF(total.outcomes); i++)
            total.outcomes[i] += tally->outcomes[i];
    }
    print_tally("all", &total);
    return total;
}

static bool run_in_scratch(struct campaign *campaign, uint64_t seed, struct error *error)
{
    /* The log syncs for every run, which a disk would make the whole cost of the campaign. */
    char folder[PATH_MAX];
    text_format(folder, sizeof folder, "%s/vcomd-campaign-XXXXXX",
                access("/dev/shm", W_OK) == 0 ? "/dev/shm" : P_tmpdir);
    if (!mkdtemp(folder))
        return error_errno(error, ERROR_SYSTEM, "cannot create %s", folder);
    campaign->memo =
        memo_new(argument(campaign->arguments, "fresh") ? 1 : CHECK_ONE_IN, seed, error);
    repeats_use(campaign->memo);
    bool ok = campaign->memo && run_panels(campaign, folder, seed, error);
    memo_free(campaign->memo);
    if (rmdir(folder) != 0)
        log_warning("cannot remove %s", folder);
    return ok;
}

static enum exit_status conclude(const struct campaign *campaign)
{
    struct tally total = print_tallies(campaign);
    bool wants_faults =
        !argument(campaign->arguments, "fault") || !is_chosen(campaign, "fault", "none");
    if (total.trials == (wants_faults ? campaign->tallies[0].trials : 0)) {
        struct error error;
        error_set(&error, ERROR_INPUT, "no trial has these options; see --help");
        return command_fail(&error);
    }
    return total.findings > 0 ? EXIT_FAILED : EXIT_OK;
}

static int usable_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
}

static enum exit_status run(const struct arguments *arguments)
{
    struct campaign campaign = {.arguments = arguments};
    struct error error;
    /* The runs that --operation prints should come in order. */
    int64_t seed = 1, job_count = argument(arguments, "operation") ? 1 : usable_cores();
    if (!argument_integer(arguments, "seed", 0, INT32_MAX, &seed, &error) ||
        !argument_integer(arguments, "operation", 0, INT32_MAX, &campaign.only_operation, &error) ||
        !argument_integer(arguments, "jobs", 1, JOBS_MAX, &job_count, &error))
        return command_fail(&error);
    struct jobs *jobs = &campaign.jobs;
    bool ok = jobs_start(jobs, (int)job_count, COUNT_OF(faults) * sizeof(struct tally), &error);
    campaign.tallies = jobs->shared;
    ok = jobs_finish(jobs, ok && run_in_scratch(&campaign, (uint64_t)seed, &error), &error);
    enum exit_status status = !ok               ? command_fail(&error)
                              : jobs->is_helper ? EXIT_OK
                                                : conclude(&campaign);
    jobs_free(jobs);
    return status;
}

static const struct command command = {
    .name = "fault-campaign",
    .summary = "Fail each transport operation of a run in each way, and check the promises",
    .options =
        {
            {"quick", NULL, "a seeded share of the operations", false},
            {"seed", "N", "draws the panels and the form of each fault; 1 unless given", false},
            {"chip", "NAME",
             "only this chip; isl24211-7bit does not return its last bit, and isl24202-voltmeter "
             "has one",
             false},
            {"sensor", "NAME", "only this one, named as in the settings", false},
            {"voltmeter", "yes|no", "only the fixtures with a voltmeter, or those without", false},
            {"panel", "KIND", "only good, dead_eeprom or over_limit", false},
            {"fault", "KIND",
             "only timeout, short, garbled, unplug, dip, late_dip, lift or abort; or a voltmeter "
             "that is silent, floating, open, on_avdd or on_set",
             false},
            {"operation", "N", "only this operation, and print the run", false},
            {"jobs", "N", "processes that share the panels; one for each core unless given", false},
            {"fresh", NULL, "compute every result, and check each remembered one against it",
             false},
        },
    .run = run,
};

int main(int argc, char **argv)
{
    return (int)command_run(&command, argc, argv);
}
