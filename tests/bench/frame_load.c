/* frame_load INTERFACE FILE FRAME_SIZE SECONDS
 * Sends the file's Ethernet frames round and round, as fast as they go, and prints for how many seconds it did. */

#include "apps/print/log.h"
#include "libscope/base/parse.h"
#include "libscope/host/clock.h"

#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

enum { BATCH = 64 };

static void send_for(int descriptor, uint8_t *frames, size_t count, size_t size, scope_duration duration)
{
    struct iovec parts[BATCH];
    struct mmsghdr messages[BATCH];
    scope_time start = scope_clock_now();
    for (size_t next = 0; scope_clock_now() < start + duration;) {
        for (size_t i = 0; i < BATCH; i++, next = (next + 1) % count) {
            parts[i] = (struct iovec){frames + next * size, size};
            messages[i].msg_hdr = (struct msghdr){.msg_iov = &parts[i], .msg_iovlen = 1};
        }
        sendmmsg(descriptor, messages, BATCH, 0);
    }
    printf("%f\n", scope_duration_seconds(scope_clock_now() - start));
}

int main(int argc, char **argv)
{
    uint64_t size;
    scope_duration duration;
    if (argc != 5 || !scope_parse_unsigned(argv[3], 60, 9000, &size) ||
        !scope_parse_duration(argv[4], SCOPE_SECOND, &duration))
        log_exit(EXIT_USAGE, "usage: frame_load INTERFACE FILE FRAME_SIZE SECONDS");
    int file = open(argv[2], O_RDONLY), descriptor = socket(AF_PACKET, SOCK_RAW, 0);
    size_t length = (size_t)lseek(file, 0, SEEK_END);
    uint8_t *frames = mmap(NULL, length, PROT_READ, MAP_PRIVATE | MAP_POPULATE, file, 0);
    struct sockaddr_ll link = {AF_PACKET, .sll_ifindex = (int)if_nametoindex(argv[1])};
    if (frames == MAP_FAILED || length < size || bind(descriptor, (struct sockaddr *)&link, sizeof link) != 0)
        log_exit(EXIT_FAILED, "cannot send %s on %s", argv[2], argv[1]);
    send_for(descriptor, frames, length / size, size, SCOPE_MIN(duration, SCOPE_MINUTE));
    return EXIT_DONE;
}
