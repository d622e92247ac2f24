#include "apps/program/file.h"

#include "apps/print/log.h"
#include "libscope/base/memory.h"
#include "libscope/base/text.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

enum { CHUNK = 65536 };

/* Stops soon after the limit, since a pipe or a device may never end. */
static uint8_t *read_past_limit(FILE *file, size_t limit, size_t *size)
{
    uint8_t *data = NULL;
    size_t capacity = 0;
    *size = 0;
    do {
        SCOPE_RESERVE(data, capacity, *size + CHUNK);
        *size += fread(data + *size, 1, CHUNK, file);
    } while (*size <= limit && !feof(file) && !ferror(file));
    return data;
}

char *file_read_text(const char *path, size_t limit)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file) {
        log_error("cannot open %s: %s; check its name and permissions", path, strerror(errno));
        return NULL;
    }
    size_t size;
    uint8_t *data = read_past_limit(file, limit, &size);
    char *text = NULL;
    if (ferror(file))
        log_error("cannot read %s: %s; name a text file", path, strerror(errno));
    else if (size > limit)
        log_error("%s is longer than the limit of %zu bytes; name a smaller file", path, limit);
    else if (!(text = scope_text_decode((scope_bytes){data, size})))
        log_error("%s is not text; save it as UTF-8 or UTF-16", path);
    free(data);
    if (file != stdin)
        fclose(file);
    return text;
}
