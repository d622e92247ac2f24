/* Every parser of membership: IGMP and MLD, point-to-point and tunnel messages, and the kernel's tables. */
#include "libscope/base/memory.h"
#include "libscope/host/kernel_groups.h"
#include "libscope/membership/p2p_message.h"
#include "libscope/membership/tunnel/message.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

static void walk(scope_record_list records)
{
    scope_filter filter = {0};
    for (scope_record record; scope_record_next(&records, &record);) {
        assert(scope_address_is_multicast(&record.group) && !records.bytes.failed);
        scope_record_apply(&record, &filter);
        assert(scope_filter_text(&filter).text[0] != '\0');
    }
    scope_filter_clear(&filter);
}

static void read_messages(scope_family family, scope_bytes input)
{
    /* With a right checksum, or nothing would get past it. */
    uint8_t *copy = scope_allocate(input.size + 1, 1);
    scope_writer writer = scope_writer_over(copy, input.size);
    scope_write_bytes(&writer, input.data, input.size);
    scope_writer_patch_u16(&writer, 2, 0);
    scope_membership_write_checksum(&writer, family);
    scope_bytes bytes = {copy, input.size};

    scope_membership_message message;
    if (scope_membership_decode(family, bytes, &message) == SCOPE_DECODED)
        walk(message.records);
    scope_p2p_message update;
    if (scope_p2p_decode(family, bytes, &update) == SCOPE_DECODED)
        walk(update.records);
    free(copy);
}

static void read_tables(scope_family family, scope_bytes input)
{
    char *texts[2];
    for (size_t i = 0; i < 2; i++)
        texts[i] = memcpy(scope_allocate(input.size + 1, 1), input.data, input.size);
    scope_random random;
    scope_random_init_seeded(&random, 1);
    scope_map groups;
    scope_kernel_groups_init(&groups, &random);
    scope_kernel_groups_parse(&groups, family, 1, texts[0], texts[1]);
    scope_kernel_groups_clear(&groups);
    free(texts[0]);
    free(texts[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_bytes input = {data, size};
    for (scope_family family = SCOPE_IPV4; family <= SCOPE_IPV6; family += SCOPE_IPV6 - SCOPE_IPV4) {
        read_messages(family, input);
        read_tables(family, input);
    }
    scope_tunnel_message message;
    scope_tunnel_route route;
    if (scope_tunnel_decode(input, &message) && message.type == SCOPE_TUNNEL_PATH &&
        scope_tunnel_read_route(message.route, &route))
        assert(route.path.length <= SCOPE_PATH_MAX_LINKS);
    return 0;
}
