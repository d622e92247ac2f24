#include "libscope/base/checksum.h"

static uint64_t sum_words(const uint8_t *data, size_t size)
{
    uint64_t sum = size % 2 ? (uint64_t)data[size - 1] << 8 : 0;
    for (size_t i = 0; i + 1 < size; i += 2)
        sum += (uint64_t)data[i] << 8 | data[i + 1];
    return sum;
}

static uint16_t finish(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)~sum;
}

uint16_t scope_checksum(scope_bytes message)
{
    return finish(sum_words(message.data, message.size));
}

uint16_t scope_checksum_transport(const scope_address *source, const scope_address *destination, uint8_t protocol,
                                  scope_bytes message)
{
    /* The two families' pseudo-headers differ only in zeros. */
    return finish(sum_words(source->bytes, sizeof source->bytes) +
                  sum_words(destination->bytes, sizeof destination->bytes) + protocol + message.size +
                  sum_words(message.data, message.size));
}
