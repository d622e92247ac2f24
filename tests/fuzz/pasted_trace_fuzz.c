/* Any text as pasted traces. Every link that comes out must be silent or have a unicast address. */
#include "libscope/base/text.h"
#include "libscope/trace/pasted/pasted.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <stdlib.h>

static void check(void *context, const scope_pasted_trace *trace)
{
    (void)context;
    for (unsigned i = 0; i < trace->path.length; i++)
        assert(scope_link_is_silent(&trace->path.links[i]) || scope_address_is_unicast(&trace->path.links[i].address));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = scope_text_decode((scope_bytes){data, size});
    if (text)
        scope_pasted_parse(text, check, NULL);
    free(text);
    return 0;
}
