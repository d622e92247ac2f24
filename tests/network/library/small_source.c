/* small_source ADDRESS: a source for one IPv4 address, written with source.h alone. */
#include <libscope/scoping/source/source.h>

#include <arpa/inet.h>
#include <stdio.h>
#include <time.h>

static void send_to(void *context, const scope_address *from, const scope_endpoint *to, scope_bytes datagram)
{
    (void)from;
    struct sockaddr_in peer = {AF_INET, htons(to->port), {htonl(scope_address_to_u32(&to->address))}, {0}};
    sendto(*(int *)context, datagram.data, datagram.size, 0, (struct sockaddr *)&peer, sizeof peer);
}

int main(int argc, char **argv)
{
    scope_address local;
    int udp = socket(AF_INET, SOCK_DGRAM, 0);
    struct sockaddr_in peer = {.sin_family = AF_INET, .sin_port = htons(SCOPE_SOURCE_PORT)};
    socklen_t size = sizeof peer;
    if (argc != 2 || !scope_address_parse(argv[1], &local) || bind(udp, (struct sockaddr *)&peer, size) != 0)
        return 1;
    scope_random random;
    scope_random_init_system(&random);
    scope_identity identity = scope_identity_generate(&random);
    scope_source_settings settings = scope_source_defaults();
    scope_source_callbacks callbacks = {.send = send_to, .context = &udp};
    scope_source *source = scope_source_new(&settings, &callbacks, &identity, &random);
    puts("listening");
    fflush(stdout);

    uint8_t buffer[2048], echo[SCOPE_PROBE_SIZE];
    for (ssize_t got; (got = recvfrom(udp, buffer, sizeof buffer, 0, (struct sockaddr *)&peer, &size)) >= 0;) {
        scope_bytes datagram = {buffer, (size_t)got};
        scope_endpoint from = {.address = scope_address_from_u32(ntohl(peer.sin_addr.s_addr)),
                               .port = ntohs(peer.sin_port)};
        uint64_t link = scope_source_link_of(datagram);
        scope_source_expect(source, &link, 1);
        if (scope_probe_echo(datagram, echo))
            send_to(&udp, &local, &from, (scope_bytes){echo, sizeof echo});
        else
            scope_source_receive(source, &local, &from, datagram, time(NULL) * SCOPE_SECOND);
    }
    return 1;
}
