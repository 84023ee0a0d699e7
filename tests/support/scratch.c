#include "tests/support/scratch.h"

#include "common/text.h"

#include <criterion/criterion.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

void scratch_create(struct scratch *scratch)
{
    const char *parent = getenv("TMPDIR");
    text_format(scratch->folder, sizeof scratch->folder, "%s/vcomd-test-XXXXXX",
                parent ? parent : "/tmp");
    cr_assert_not_null(mkdtemp(scratch->folder));
}

const char *scratch_path(struct scratch *scratch, const char *name)
{
    cr_assert(text_format(scratch->path, sizeof scratch->path, "%s/%s", scratch->folder, name));
    return scratch->path;
}

const char *scratch_write(struct scratch *scratch, const char *name, const char *text)
{
    FILE *file = fopen(scratch_path(scratch, name), "w");
    cr_assert_not_null(file);
    cr_assert_geq(fputs(text, file), 0);
    cr_assert_eq(fclose(file), 0);
    return scratch->path;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void scratch_remove(struct scratch *scratch)
{
    cr_assert_eq(nftw(scratch->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS), 0);
}
