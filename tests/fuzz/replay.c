/*
 * Runs a fuzz target, without libFuzzer, on each file of a folder and on each start of
 * that file.
 */
#include "common/log.h"
#include "tests/fuzz/fuzz.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    INPUT_SIZE_MAX = 64 * 1024,
    CUTS_MAX = 100
};

/* In memory of exactly its size, so that a sanitizer sees a read past the end. */
static void run_input(const uint8_t *data, size_t size)
{
    uint8_t *copy = malloc(size ? size : 1);
    REQUIRE(copy != NULL);
    memcpy(copy, data, size);
    LLVMFuzzerTestOneInput(copy, size);
    free(copy);
}

static void replay(const char *path)
{
    uint8_t data[INPUT_SIZE_MAX];
    log_info("%s", path);
    FILE *file = fopen(path, "rb");
    REQUIRE(file != NULL);
    size_t size = fread(data, 1, sizeof data, file);
    REQUIRE(feof(file));
    REQUIRE(fclose(file) == 0);
    run_input(data, size);
    for (size_t cut = 0; cut < size; cut += 1 + size / CUTS_MAX)
        run_input(data, cut);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    REQUIRE(chdir(argv[1]) == 0);
    glob_t files;
    REQUIRE(glob("*", 0, NULL, &files) == 0);
    for (size_t i = 0; i < files.gl_pathc; i++)
        replay(files.gl_pathv[i]);
    globfree(&files);
    return 0;
}
