/* A tracer and a responder under any order of packets and pauses. Whatever the responder sends must decode again, and
 * the tracer must end by its timeout. A step is a kind, a length, and that many bytes. */
#include "libscope/base/checksum.h"
#include "libscope/trace/mtrace/responder.h"
#include "libscope/trace/tracer.h"
#include "libscope/trace/unicast/probe.h"
#include "tests/fuzz/fuzz.h"

#include <assert.h>
#include <string.h>

enum { TIMEOUT = 2 * SCOPE_SECOND, LARGEST = 4096 };

typedef struct world {
    scope_family family;
    scope_tracer *tracer;
    scope_mtrace_responder *responder;
    scope_time now;
    uint8_t kind; /* of the step; its upper bits choose what the network says */
    scope_probe probe;
    uint32_t ids[SCOPE_TRACE_MTRACE2 + 1];
} world;

static scope_address numbered(const world *self, uint8_t number)
{
    return scope_address_from_bytes(self->family, (const uint8_t[16]){32, 1, number, 1});
}

static void note_probe(void *context, uint8_t ttl, scope_bytes probe)
{
    world *self = context;
    assert(scope_probe_decode(probe, &self->probe) && self->probe.ttl == ttl);
}

static void note_query(void *context, scope_trace_method method, const scope_address *to, scope_bytes query)
{
    (void)to;
    world *self = context;
    scope_mtrace_message message;
    if (scope_mtrace_decode(method, self->family, query, &message))
        self->ids[method] = message.header.id;
}

static unsigned find_link(void *context, const scope_address *address)
{
    (void)context;
    return address->bytes[3] % 3;
}

static void locate(void *context, const scope_channel *channel, unsigned interface, scope_mtrace_position *position)
{
    const world *self = context;
    position->hop.outgoing = numbered(self, (uint8_t)interface);
    position->hop.health.known = true;
    position->hop.upstream = self->kind & 0x10 ? numbered(self, 9) : (scope_address){0};
    position->designated = self->kind & 0x20 ? numbered(self, 8) : (scope_address){0};
    position->is_forwarder = self->kind & 0x40;
    position->incoming_interface = channel->source.bytes[3] % 3;
    position->incoming_mtu = channel->source.bytes[2] * 8U;
}

static void check_departure(void *context, const scope_mtrace_departure *departure)
{
    scope_mtrace_message message;
    assert(scope_mtrace_decode(departure->method, ((const world *)context)->family, departure->bytes, &message));
}

/* Gives a message the right checksum, and as a reply the id that the tracer waits for, which no fuzzer would guess. */
static void deliver_message(world *self, scope_trace_method method, scope_bytes bytes)
{
    uint8_t buffer[LARGEST] = {0};
    memcpy(buffer, bytes.data, bytes.size);
    scope_bytes mended = {buffer, bytes.size};
    if (method == SCOPE_TRACE_MTRACE) {
        scope_writer writer = {buffer, sizeof buffer, sizeof buffer};
        scope_writer_patch_u16(&writer, 2, 0);
        scope_writer_patch_u16(&writer, 2, scope_checksum(mended));
    }
    scope_mtrace_arrival arrival = {method, mended, 1,    numbered(self, 1), self->kind & 0x08,
                                    255,    0,      true, self->kind & 0x80};
    scope_mtrace_responder_receive(self->responder, &arrival, self->now);

    scope_mtrace_message message;
    if (!scope_mtrace_decode(method, self->family, mended, &message))
        return;
    message.header.id = self->ids[method];
    scope_tracer_receive_reply(self->tracer, method, scope_mtrace_encode(&message, buffer, sizeof buffer), self->now);
}

/* Three bytes each: a TTL, or 0 to quote nothing; who answers; and how. */
static void deliver_answers(world *self, scope_bytes bytes)
{
    for (scope_reader reader = scope_reader_over(bytes); reader.left >= 3;) {
        uint8_t quoted[SCOPE_PROBE_SIZE];
        scope_probe probe = {.ttl = scope_read_u8(&reader), .token = self->probe.token};
        scope_probe_answer answer = {.from = numbered(self, scope_read_u8(&reader))};
        answer.fate = (scope_probe_fate)(scope_read_u8(&reader) % 4);
        probe.is_echo = answer.fate == SCOPE_PROBE_ECHOED;
        scope_probe_encode(&probe, quoted);
        answer.payload = (scope_bytes){quoted, probe.ttl ? sizeof quoted : 0};
        scope_tracer_receive_answer(self->tracer, &answer, ++self->now);
    }
}

static bool pass_time(world *self, scope_duration duration)
{
    self->now += duration;
    scope_tracer_advance(self->tracer, self->now);
    const scope_trace *trace = scope_tracer_take(self->tracer, self->now);
    assert(!trace || trace->path.length == (trace->outcome == SCOPE_TRACE_REACHED ? trace->hop_count : 0));
    assert(!trace || scope_trace_explain(trace).text[0] != '\0');
    return scope_tracer_deadline(self->tracer) == SCOPE_NEVER;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    scope_random random;
    scope_random_init_seeded(&random, 1);
    scope_reader script = scope_reader_over((scope_bytes){data, SCOPE_MIN(size, LARGEST)});
    uint8_t setup = scope_read_u8(&script);
    world self = {.family = setup & 0x80 ? SCOPE_IPV6 : SCOPE_IPV4};
    scope_trace_request request = {numbered(&self, 0), .receiver = numbered(&self, 1), .gateway = numbered(&self, 2),
                                   .timeout = TIMEOUT, .retry = TIMEOUT / 8,           .grace = SCOPE_MILLISECOND};
    self.tracer = scope_tracer_new((1U + setup % 7) << 1, &request,
                                   &(scope_trace_callbacks){&self, note_probe, note_query}, &random, 0);
    self.responder =
        scope_mtrace_responder_new(&(scope_mtrace_responder_callbacks){&self, find_link, locate, check_departure}, 5);
    while (script.left > 0 && !script.failed) {
        self.kind = scope_read_u8(&script);
        uint16_t length = scope_read_u16(&script);
        scope_trace_method method = (scope_trace_method)(self.kind % 4);
        scope_bytes bytes = scope_read_view(&script, method == SCOPE_TRACE_AUTO ? 0 : SCOPE_MIN(length, script.left));
        if (method == SCOPE_TRACE_UNICAST)
            deliver_answers(&self, bytes);
        else if (bytes.size > 0)
            deliver_message(&self, method, bytes);
        pass_time(&self, method == SCOPE_TRACE_AUTO ? 10 * length : 0);
    }
    assert(pass_time(&self, TIMEOUT));
    scope_tracer_free(self.tracer);
    scope_mtrace_responder_free(self.responder);
    return 0;
}
