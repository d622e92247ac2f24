#include "libscope/scoping/directory/client.h"

#include "libscope/base/retry.h"

#define SHORTEST_WAIT (100 * SCOPE_MILLISECOND)

static void dial(scope_directory_client *client, scope_time now)
{
    scope_dialer_start(&client->dialer, SCOPE_SERVICE_SOURCE, client->identity,
                       client->seal.id ? &client->server : NULL, client->random, now);
}

void scope_directory_client_start(scope_directory_client *client, const scope_identity *identity, scope_random *random,
                                  scope_time now)
{
    *client = (scope_directory_client){.identity = identity, .random = random};
    dial(client, now);
}

void scope_directory_client_ask(scope_directory_client *client, const scope_directory_message *question, scope_time now)
{
    uint16_t sequence = (uint16_t)(client->question.sequence + 1);
    client->question = *question;
    client->question.sequence = sequence;
    client->asking = true;
    client->attempts = 0;
    client->repeat_at = now;
}

scope_time scope_directory_client_deadline(const scope_directory_client *client)
{
    if (client->dialer.dialing)
        return scope_dialer_deadline(&client->dialer);
    return client->asking ? client->repeat_at : SCOPE_NEVER;
}

scope_bytes scope_directory_client_poll(scope_directory_client *client, scope_time now)
{
    if (client->dialer.dialing)
        return scope_dialer_poll(&client->dialer, now);
    if (!client->asking || now < client->repeat_at)
        return (scope_bytes){0};
    scope_duration first = SCOPE_MAX(SHORTEST_WAIT, 2 * client->dialer.round_trip);
    client->repeat_at = now + scope_retry_wait(first, SCOPE_RETRY_ADD_QUARTER, client->attempts++, 10 * first);
    uint8_t plain_buffer[SCOPE_MESSAGE_MAX_SIZE];
    scope_writer plain = scope_writer_over(plain_buffer, sizeof plain_buffer);
    scope_writer sealed = scope_writer_over(client->buffer, sizeof client->buffer);
    scope_directory_encode(&plain, &client->question);
    scope_seal_write(&client->seal, &sealed, scope_writer_bytes(&plain));
    return scope_writer_bytes(&sealed);
}

static bool is_answer_to(const scope_directory_message *answer, const scope_directory_message *question)
{
    bool fits = question->type == SCOPE_DIRECTORY_LIST
                    ? answer->type == SCOPE_DIRECTORY_PAGE
                    : answer->type == SCOPE_DIRECTORY_PRICES && answer->count == question->count;
    return answer->sequence == question->sequence && (fits || answer->type == SCOPE_DIRECTORY_DENIAL);
}

scope_directory_outcome scope_directory_client_receive(scope_directory_client *client, scope_bytes datagram,
                                                       scope_time now, scope_directory_message *answer)
{
    bool was_connected = client->seal.id != 0;
    if (client->dialer.dialing) {
        if (scope_dialer_receive(&client->dialer, datagram, now, &client->seal) != SCOPE_DIAL_OPEN)
            return SCOPE_DIRECTORY_NOTHING;
        client->server = client->dialer.peer;
        client->repeat_at = now;
        return was_connected ? SCOPE_DIRECTORY_NOTHING : SCOPE_DIRECTORY_CONNECTED;
    }
    /* The server keeps a connection that carries no join for only a few seconds. */
    if (scope_seal_type_of(datagram) == SCOPE_SEAL_RESET && scope_seal_id_of(datagram) == client->seal.id)
        dial(client, now);
    scope_writer plain = scope_writer_over(client->buffer, sizeof client->buffer);
    if (!client->asking || !scope_seal_open(&client->seal, &plain, datagram) ||
        !scope_directory_decode(scope_writer_bytes(&plain), answer) || !is_answer_to(answer, &client->question))
        return SCOPE_DIRECTORY_NOTHING;
    client->asking = false;
    return SCOPE_DIRECTORY_ANSWERED;
}
