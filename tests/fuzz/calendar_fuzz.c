/* Times as people write them. What is read can be shown. */
#include "tests/fuzz/fuzz.h"

#include "apps/print/calendar.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    int64_t moment;
    if (text && calendar_parse(text, 1772366400 * SCOPE_SECOND, &moment))
        assert(moment >= 0 && calendar_text(moment).text[0] != '?');
    free(text);
    return 0;
}
