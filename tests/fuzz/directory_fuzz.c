/* The messages of a server's list of channels. What decodes can be encoded again, in no more bytes. */
#include "tests/fuzz/fuzz.h"

#include "libscope/base/memory.h"
#include "libscope/scoping/directory/message.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_directory_message message, again;
    if (!scope_directory_decode((scope_bytes){data, size}, &message))
        return 0;
    scope_writer writer = scope_writer_over(scope_allocate(size, 1), size);
    scope_directory_encode(&writer, &message);
    assert(scope_directory_decode(scope_writer_bytes(&writer), &again) && again.count == message.count);
    free(writer.data);
    return 0;
}
