/* The messages of repair. What decodes can be encoded again, in as many bytes. */
#include "tests/fuzz/fuzz.h"

#include "libscope/stream/repair/message.h"

#include <assert.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const scope_public_key nobody;
    scope_bytes bytes = {data, size};
    uint8_t buffer[SCOPE_REPAIR_MAX_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_repair_ask ask;
    scope_repair_answer answer;
    if (scope_repair_ask_decode(bytes, &ask))
        scope_repair_ask_encode(&writer, &ask);
    if (scope_repair_answer_decode(bytes, &answer))
        scope_repair_answer_encode(&writer, &answer);
    assert(!writer.failed && (writer.size == 0 || writer.size == size));
    if (scope_repair_shared_decode(bytes, &answer))
        assert(answer.packet.size < size && !scope_repair_shared_verify(bytes, &nobody));
    return 0;
}
