/* Prints how many packets a second one core seals and opens again: `session_sealing members|cipher BYTES PACKETS`.
 * `members` goes from one member's send call to another's callback. `cipher` makes libsodium's two calls alone. */
#include "libscope/base/parse.h"
#include "libsession/member/private.h"
#include "tests/unit/session/world.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

static const uint8_t zeros[SESSION_MAX_MTU];

static void hand_over(void *context, scope_bytes datagram)
{
    const world_person *listener = context;
    session_member_receive(listener->member, &(scope_endpoint){0}, datagram, listener->world->sim.now);
}

static void discard(void *context, const session_peer *from, session_content content, scope_bytes payload)
{
    (void)context, (void)from, (void)content, (void)payload;
}

static uint64_t through_members(world *net, size_t size, uint64_t packets)
{
    session_member *speaker = net->people[0]->member;
    session_member *listener = net->people[1]->member;
    speaker->callbacks.context = net->people[1];
    speaker->callbacks.send_native = hand_over;
    listener->callbacks.received = discard;
    while (packets-- > 0 &&
           session_member_send(speaker, SESSION_DATAGRAM, (scope_bytes){zeros, size}, net->sim.now) == SCOPE_OK)
        continue;
    return session_member_count(listener)->received;
}

static uint64_t through_cipher(size_t size, uint64_t packets)
{
    uint8_t nonce[crypto_aead_chacha20poly1305_ietf_NPUBBYTES] = {0};
    uint8_t sealed[SESSION_MAX_MTU + SCOPE_TAG_SIZE];
    uint8_t opened[SESSION_MAX_MTU];
    uint64_t count = 0;
    for (uint64_t i = 0; i < packets; i++) {
        memcpy(nonce, &i, sizeof i);
        crypto_aead_chacha20poly1305_ietf_encrypt(sealed, NULL, zeros, size, NULL, 0, NULL, nonce, zeros);
        count += crypto_aead_chacha20poly1305_ietf_decrypt(opened, NULL, NULL, sealed, size + SCOPE_TAG_SIZE, NULL, 0,
                                                           nonce, zeros) == 0;
    }
    return count;
}

int main(int argc, char **argv)
{
    uint64_t size;
    uint64_t packets;
    if (argc != 4 || !scope_parse_unsigned(argv[2], 0, 1400, &size) ||
        !scope_parse_unsigned(argv[3], 1, UINT32_MAX, &packets)) {
        fputs("usage: session_sealing members|cipher BYTES PACKETS\n", stderr);
        return 2;
    }
    world *net = world_new("mG Ga Gb", SCOPE_IPV4, 1);
    world_join(net, 'a', SESSION_ENABLED);
    world_join(net, 'b', SESSION_ENABLED);
    world_run(net, SCOPE_SECOND);

    clock_t start = clock();
    uint64_t opened =
        strcmp(argv[1], "members") == 0 ? through_members(net, size, packets) : through_cipher(size, packets);
    printf("%f\n", (double)opened * CLOCKS_PER_SEC / (double)(clock() - start));
    world_free(net);
    return opened != packets;
}
