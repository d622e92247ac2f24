/* getaddrinfo blocks, and only it knows of mDNS and the like. So it runs on a thread, which shares nothing with the
 * loop but a pair of sockets. */
#include "libsession/host/lookup.h"

#include "libscope/base/memory.h"
#include "libscope/host/socket_address.h"

#include <event2/event.h>
#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

struct session_lookup {
    struct event *answered;
    session_lookup_function *done;
    void *context;
};

typedef struct question {
    session_host host;
    int descriptor;
} question;

static void *resolve(void *argument)
{
    question *asked = argument;
    scope_endpoint found[SESSION_LOOKUP_MOST] = {0};
    size_t count = 0;
    struct addrinfo *entries = NULL;
    if (getaddrinfo(asked->host.name, NULL, &(struct addrinfo){.ai_socktype = SOCK_DGRAM}, &entries) == 0) {
        for (const struct addrinfo *entry = entries; entry && count < SESSION_LOOKUP_MOST; entry = entry->ai_next) {
            found[count] = scope_socket_address_endpoint(entry->ai_addr);
            found[count].port = asked->host.port;
            count += scope_address_is_unicast(&found[count].address);
        }
        freeaddrinfo(entries);
    }
    send(asked->descriptor, found, count * sizeof *found, MSG_NOSIGNAL);
    close(asked->descriptor);
    free(asked);
    return NULL;
}

/* The program's signals are not for this thread. */
static bool start_thread(question *asked)
{
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    bool started = pthread_create(&thread, NULL, resolve, asked) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        pthread_detach(thread);
    return started;
}

static void on_answered(int descriptor, __attribute__((unused)) short what, void *context)
{
    const session_lookup *self = context;
    scope_endpoint found[SESSION_LOOKUP_MOST];
    ssize_t size = recv(descriptor, found, sizeof found, MSG_DONTWAIT);
    self->done(self->context, found, size > 0 ? (size_t)size / sizeof *found : 0);
}

session_lookup *session_lookup_start(struct event_base *loop, const session_host *host, session_lookup_function *done,
                                     void *context)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return NULL;
    question *asked = scope_duplicate(&(question){*host, ends[1]}, sizeof *asked);
    if (!start_thread(asked)) {
        close(ends[0]);
        close(ends[1]);
        free(asked);
        return NULL;
    }
    session_lookup *self = SCOPE_NEW(session_lookup);
    *self = (session_lookup){event_new(loop, ends[0], EV_READ, on_answered, self), done, context};
    event_add(self->answered, NULL);
    return self;
}

void session_lookup_free(session_lookup *lookup)
{
    if (!lookup)
        return;
    int descriptor = event_get_fd(lookup->answered);
    event_free(lookup->answered);
    close(descriptor);
    free(lookup);
}
