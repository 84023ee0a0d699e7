#include "common/log.h"

#include "common/text.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* The variable is inherited by children whose standard error leads elsewhere, so compare. */
static bool writes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    char own[48];
    text_format(own, sizeof own, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(own, stream) == 0;
}

__attribute__((format(printf, 3, 0))) static void write_line(const char *priority, const char *word,
                                                             const char *format, va_list arguments)
{
    char line[2048];
    text_vformat(line, sizeof line, format, arguments);
    text_make_printable(line);
    /* A log that cannot be written has nowhere to say so. */
    (void)fprintf(stderr, "%s%s\n", writes_to_journal() ? priority : word, line);
}

void log_error(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("<3>", "vcomd: error: ", format, arguments);
    va_end(arguments);
}

void log_warning(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("<4>", "vcomd: warning: ", format, arguments);
    va_end(arguments);
}

void log_info(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    write_line("<6>", "vcomd: ", format, arguments);
    va_end(arguments);
}
