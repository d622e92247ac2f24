#include "apps/library/queue.h"

#include "libscope/base/memory.h"
#include "libscope/base/text.h"
#include "libsession/stream.h"

#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

/* Five seconds at 50 Mbit/s. Data stops short of it, which leaves room for the rest. */
enum { MOST_QUEUED = 32 << 20, MOST_QUEUED_DATA = MOST_QUEUED - (1 << 20) };

struct scopecast_event {
    scope_list_node node;
    library_sender *sender; /* valid while it is queued */
    void *context;
    scopecast_kind kind;
    scopecast_status status;
    int mhc;
    char *text, *name;
    char stream[SESSION_STREAM_NAME_SIZE];
    int64_t time;
    bool is_backlog;
    uint64_t dropped; /* of a gap */
    size_t size, payload_offset, payload_size;
    uint8_t data[];
};

static void free_event(scopecast_event *event)
{
    if (event) {
        free(event->text);
        free(event->name);
    }
    free(event);
}

bool library_queue_open(library_queue *queue)
{
    *queue = (library_queue){PTHREAD_MUTEX_INITIALIZER, .descriptor = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)};
    return queue->descriptor >= 0;
}

void library_queue_close(library_queue *queue)
{
    free_event(queue->taken);
    if (queue->descriptor >= 0)
        close(queue->descriptor);
}

static scopecast_event *append(library_queue *queue, library_sender *sender, const library_news *news)
{
    scopecast_event *event = scope_allocate(1, sizeof *event + news->data.size);
    *event = (scopecast_event){
        .sender = sender,
        .context = sender->context,
        .kind = news->kind,
        .status = news->status,
        .mhc = news->mhc ? (int)SCOPE_MIN(*news->mhc, SCOPECAST_UNLIMITED) : -1,
        .text = news->text ? scope_text_printable(news->text) : NULL,
        .name = news->name ? scope_text_printable(news->name) : NULL,
        .time = news->time,
        .is_backlog = news->is_backlog,
        .size = news->data.size,
        .payload_offset = news->payload.size ? (size_t)(news->payload.data - news->data.data) : 0,
        .payload_size = news->payload.size,
    };
    if (news->stream)
        snprintf(event->stream, sizeof event->stream, "%s", news->stream);
    if (event->size)
        memcpy(event->data, news->data.data, event->size);
    sender->queued += sizeof *event + event->size;
    scope_list_append(&queue->events, &event->node);
    if (queue->events.count == 1)
        eventfd_write(queue->descriptor, 1);
    return event;
}

static void detach(library_queue *queue, scopecast_event *event)
{
    event->sender->queued -= sizeof *event + event->size;
    if (event->sender->gap == event)
        event->sender->gap = NULL;
    scope_list_remove(&queue->events, &event->node);
    if (queue->events.count == 0)
        eventfd_read(queue->descriptor, &(eventfd_t){0});
}

bool library_queue_has_room(library_queue *queue, const library_sender *sender)
{
    pthread_mutex_lock(&queue->lock);
    bool has_room = sender->queued < (MOST_QUEUED_DATA + MOST_QUEUED) / 2;
    pthread_mutex_unlock(&queue->lock);
    return has_room;
}

void library_queue_put(library_queue *queue, library_sender *sender, const library_news *news)
{
    pthread_mutex_lock(&queue->lock);
    bool is_data = news->kind == SCOPECAST_DATA || news->kind == SCOPECAST_STREAM_DATA;
    size_t room = is_data ? MOST_QUEUED_DATA : MOST_QUEUED;
    if (sender->queued < room || news->kind == SCOPECAST_ENDED) {
        append(queue, sender, news);
    } else {
        if (!sender->gap)
            sender->gap = append(queue, sender, &(library_news){SCOPECAST_WARNING});
        sender->gap->dropped++;
    }
    pthread_mutex_unlock(&queue->lock);
}

static scopecast_event *take_first(library_queue *queue)
{
    pthread_mutex_lock(&queue->lock);
    scopecast_event *event = SCOPE_LIST_ITEM(queue->events.first, scopecast_event, node);
    if (event)
        detach(queue, event);
    pthread_mutex_unlock(&queue->lock);
    return event;
}

const scopecast_event *library_queue_take(library_queue *queue, int timeout_ms)
{
    free_event(queue->taken);
    queue->taken = take_first(queue);
    for (bool waits = timeout_ms != 0; !queue->taken && waits; waits = timeout_ms < 0) {
        poll(&(struct pollfd){queue->descriptor, POLLIN}, 1, timeout_ms);
        queue->taken = take_first(queue);
    }
    if (queue->taken && queue->taken->dropped) {
        char text[128];
        snprintf(text, sizeof text, "%" PRIu64 " datagrams or other events were dropped, as they were not read in time",
                 queue->taken->dropped);
        queue->taken->text = scope_duplicate_text(text);
    }
    return queue->taken;
}

void library_queue_forget(library_queue *queue, const library_sender *sender)
{
    pthread_mutex_lock(&queue->lock);
    SCOPE_LIST_EACH (scopecast_event, event, &queue->events, node) {
        if (sender->queued == 0)
            break;
        if (event->sender == sender) {
            detach(queue, event);
            free_event(event);
        }
    }
    pthread_mutex_unlock(&queue->lock);
}

scopecast_kind scopecast_event_kind(const scopecast_event *event)
{
    return event ? event->kind : SCOPECAST_NOTHING;
}

void *scopecast_event_context(const scopecast_event *event)
{
    return event->context;
}

const char *scopecast_event_text(const scopecast_event *event)
{
    return event->text ? event->text : "";
}

const char *scopecast_event_name(const scopecast_event *event)
{
    return event->name ? event->name : "";
}

const void *scopecast_event_data(const scopecast_event *event, size_t *size)
{
    *size = event->size;
    return event->data;
}

const void *scopecast_event_payload(const scopecast_event *event, size_t *size)
{
    *size = event->payload_size;
    return event->data + event->payload_offset;
}

const char *scopecast_event_stream(const scopecast_event *event)
{
    return event->stream;
}

long long scopecast_event_time(const scopecast_event *event)
{
    return event->time;
}

int scopecast_event_is_backlog(const scopecast_event *event)
{
    return event->is_backlog;
}

int scopecast_event_mhc(const scopecast_event *event)
{
    return event->mhc;
}

scopecast_status scopecast_event_status(const scopecast_event *event)
{
    return event->status;
}
