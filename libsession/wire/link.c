#include "libsession/wire/link.h"

enum { HOSTED_BY_MANAGER = 1, HOSTED_BY_LENDER };

static void write_apply(scope_writer *out, const session_link_message *message)
{
    scope_write_u64(out, message->apply.run);
    scope_write_bytes(out, message->apply.ticket, sizeof message->apply.ticket);
    scope_write_text(out, message->apply.name);
    const session_hosting *hosting = &message->apply.hosting;
    if (hosting->is_hosted)
        scope_write_u8(out, hosting->is_lent ? HOSTED_BY_LENDER : HOSTED_BY_MANAGER);
    if (hosting->is_lent) {
        scope_write_bytes(out, hosting->lender.bytes, sizeof hosting->lender.bytes);
        scope_write_bytes(out, hosting->proof.bytes, sizeof hosting->proof.bytes);
    }
}

static void read_hosting(scope_reader *in, session_hosting *hosting)
{
    uint8_t host = scope_read_u8(in);
    scope_reader_require(in, host == HOSTED_BY_MANAGER || host == HOSTED_BY_LENDER);
    hosting->is_hosted = true;
    hosting->is_lent = host == HOSTED_BY_LENDER;
    if (hosting->is_lent) {
        scope_read_bytes(in, hosting->lender.bytes, sizeof hosting->lender.bytes);
        scope_read_bytes(in, hosting->proof.bytes, sizeof hosting->proof.bytes);
    }
}

static void read_apply(scope_reader *in, session_link_message *message)
{
    message->apply.run = scope_read_u64(in);
    scope_reader_require(in, message->apply.run != 0);
    scope_read_bytes(in, message->apply.ticket, sizeof message->apply.ticket);
    scope_read_text(in, message->apply.name, sizeof message->apply.name);
    message->apply.hosting = (session_hosting){0};
    if (in->left > 0)
        read_hosting(in, &message->apply.hosting);
}

static void write_poll(scope_writer *out, const session_link_message *message)
{
    scope_write_u32(out, message->poll.number);
    scope_write_u32(out, message->poll.roster);
    scope_write_u32(out, message->poll.keys);
    scope_write_u8(out, message->poll.native);
}

static void read_poll(scope_reader *in, session_link_message *message)
{
    message->poll.number = scope_read_u32(in);
    message->poll.roster = scope_read_u32(in);
    message->poll.keys = scope_read_u32(in);
    message->poll.native = scope_read_u8(in);
}

static void write_token(scope_writer *out, const session_link_message *message)
{
    scope_write_u64(out, message->token);
}

static void read_token(scope_reader *in, session_link_message *message)
{
    message->token = scope_read_u64(in);
}

static void write_exchange(scope_writer *out, const session_link_message *message)
{
    scope_write_u32(out, message->exchange.serial);
    scope_write_bytes(out, message->exchange.bytes.data, message->exchange.bytes.size);
}

static void read_exchange(scope_reader *in, session_link_message *message)
{
    message->exchange.serial = scope_read_u32(in);
    message->exchange.bytes = scope_read_rest(in);
    scope_reader_require(in, message->exchange.bytes.size <= SESSION_MAX_REQUEST);
}

static void write_outcome(scope_writer *out, const session_link_message *message)
{
    scope_write_u8(out, (uint8_t)message->outcome);
}

static void read_outcome(scope_reader *in, session_link_message *message)
{
    message->outcome = scope_read_u8(in);
    scope_reader_require(in, message->outcome <= SESSION_UNLENT);
}

static void write_welcome(scope_writer *out, const session_link_message *message)
{
    const session_welcome *welcome = &message->welcome;
    session_peer_write(out, &welcome->self);
    scope_write_u32(out, welcome->number);
    scope_write_u32(out, welcome->epoch);
    scope_write_bytes(out, welcome->member_key.bytes, sizeof welcome->member_key.bytes);
    scope_write_endpoint(out, &welcome->core);
    scope_write_u8(out, welcome->signed_data);
    scope_write_bytes(out, welcome->chat.data, welcome->chat.size);
}

static void read_welcome(scope_reader *in, session_link_message *message)
{
    session_welcome *welcome = &message->welcome;
    session_peer_read(in, &welcome->self);
    welcome->number = scope_read_u32(in);
    welcome->epoch = scope_read_u32(in);
    scope_read_bytes(in, welcome->member_key.bytes, sizeof welcome->member_key.bytes);
    welcome->core = scope_read_endpoint(in);
    welcome->signed_data = scope_read_u8(in);
    welcome->chat = scope_read_rest(in);
    scope_reader_require(in, welcome->epoch != 0 && welcome->epoch <= welcome->number);
}

static void write_roster(scope_writer *out, const session_link_message *message)
{
    scope_write_u32(out, message->roster.number);
    scope_write_u32(out, message->roster.after);
    scope_write_u32(out, message->roster.through);
    scope_write_bytes(out, message->roster.peers.data, message->roster.peers.size);
}

static void read_roster(scope_reader *in, session_link_message *message)
{
    message->roster.number = scope_read_u32(in);
    message->roster.after = scope_read_u32(in);
    message->roster.through = scope_read_u32(in);
    scope_reader peers = *in;
    message->roster.peers = scope_read_rest(in);
    for (session_peer peer; peers.left > 0 && !peers.failed;)
        session_peer_read(&peers, &peer);
    scope_reader_require(in, !peers.failed);
}

static void write_change(scope_writer *out, const session_link_message *message)
{
    session_change_write(out, &message->change);
    if (session_change_is_join(&message->change))
        session_peer_write(out, &message->newcomer);
}

static void read_change(scope_reader *in, session_link_message *message)
{
    session_change_read(in, &message->change);
    if (!in->failed && session_change_is_join(&message->change))
        session_peer_read(in, &message->newcomer);
}

static void write_epoch_key(scope_writer *out, const session_epoch_key *key)
{
    scope_write_u32(out, key->epoch);
    scope_write_bytes(out, key->key.bytes, sizeof key->key.bytes);
}

static void read_epoch_key(scope_reader *in, session_epoch_key *key)
{
    key->epoch = scope_read_u32(in);
    scope_read_bytes(in, key->key.bytes, sizeof key->key.bytes);
}

static void write_group_keys(scope_writer *out, const session_link_message *message)
{
    const session_group_keys *keys = &message->group_keys;
    scope_write_u8(out, (uint8_t)keys->earlier_count);
    for (size_t i = 0; i < keys->earlier_count; i++)
        write_epoch_key(out, &keys->earlier[i]);
    scope_write_u32(out, keys->epoch);
    scope_write_bytes(out, keys->path.data, keys->path.size);
}

static void read_group_keys(scope_reader *in, session_link_message *message)
{
    session_group_keys *keys = &message->group_keys;
    keys->earlier_count = scope_read_u8(in);
    scope_reader_require(in, keys->earlier_count <= SESSION_KEYS_MAX_EARLIER);
    for (size_t i = 0; i < keys->earlier_count && !in->failed; i++)
        read_epoch_key(in, &keys->earlier[i]);
    keys->epoch = scope_read_u32(in);
    keys->path = scope_read_rest(in);
}

static void write_sender_key(scope_writer *out, const session_link_message *message)
{
    write_epoch_key(out, &message->sender_key);
}

static void read_sender_key(scope_reader *in, session_link_message *message)
{
    read_epoch_key(in, &message->sender_key);
}

static void write_state(scope_writer *out, const session_link_message *message)
{
    scope_write_u32(out, message->state.number);
    scope_write_u16(out, message->state.mtu);
}

static void read_state(scope_reader *in, session_link_message *message)
{
    message->state.number = scope_read_u32(in);
    message->state.mtu = scope_read_u16(in);
}

static void write_chat(scope_writer *out, const session_link_message *message)
{
    scope_write_bytes(out, message->chat.data, message->chat.size);
}

static void read_chat(scope_reader *in, session_link_message *message)
{
    message->chat = scope_read_rest(in);
}

static void write_feedback(scope_writer *out, const session_link_message *message)
{
    const session_feedback *feedback = &message->feedback;
    scope_write_bytes(out, feedback->peer.bytes, sizeof feedback->peer.bytes);
    scope_write_text(out, feedback->stream);
    scope_write_bytes(out, feedback->bytes.data, feedback->bytes.size);
}

static void read_feedback(scope_reader *in, session_link_message *message)
{
    session_feedback *feedback = &message->feedback;
    scope_read_bytes(in, feedback->peer.bytes, sizeof feedback->peer.bytes);
    scope_read_text(in, feedback->stream, sizeof feedback->stream);
    feedback->bytes = scope_read_rest(in);
    scope_reader_require(in, feedback->bytes.size <= SESSION_MAX_FEEDBACK);
}

/* A type with no row has no fields. */
static const struct {
    void (*write)(scope_writer *out, const session_link_message *message);
    void (*read)(scope_reader *in, session_link_message *message);
} codecs[SESSION_LINK_TYPE_LIMIT] = {
    [SESSION_LINK_APPLY] = {write_apply, read_apply},
    [SESSION_LINK_POLL] = {write_poll, read_poll},
    [SESSION_LINK_ECHO] = {write_token, read_token},
    [SESSION_LINK_REQUEST] = {write_exchange, read_exchange},
    [SESSION_LINK_DISMISSED] = {write_outcome, read_outcome},
    [SESSION_LINK_WELCOME] = {write_welcome, read_welcome},
    [SESSION_LINK_ROSTER] = {write_roster, read_roster},
    [SESSION_LINK_CHANGE] = {write_change, read_change},
    [SESSION_LINK_GROUP_KEYS] = {write_group_keys, read_group_keys},
    [SESSION_LINK_SENDER_KEY] = {write_sender_key, read_sender_key},
    [SESSION_LINK_STATE] = {write_state, read_state},
    [SESSION_LINK_PROBE] = {write_token, read_token},
    [SESSION_LINK_REPLY] = {write_exchange, read_exchange},
    [SESSION_LINK_CHAT] = {write_chat, read_chat},
    [SESSION_LINK_FEEDBACK] = {write_feedback, read_feedback},
};

void session_link_encode(scope_writer *out, const session_link_message *message)
{
    scope_write_u8(out, (uint8_t)message->type);
    if (codecs[message->type].write)
        codecs[message->type].write(out, message);
}

bool session_link_decode(scope_bytes plain, session_link_message *message)
{
    scope_reader in = scope_reader_over(plain);
    message->type = scope_read_u8(&in);
    if (message->type < SESSION_LINK_APPLY || message->type >= SESSION_LINK_TYPE_LIMIT)
        return false;
    if (codecs[message->type].read)
        codecs[message->type].read(&in, message);
    return scope_reader_done(&in);
}

void session_link_bind(scope_seal *seal, const session_id *id)
{
    scope_bytes context = {id->bytes, sizeof id->bytes};
    seal->send_key = scope_key_derive(&seal->send_key, "scopecast session link", context);
    seal->receive_key = scope_key_derive(&seal->receive_key, "scopecast session link", context);
}

void session_link_seal(scope_writer *out, const session_id *id, scope_seal *seal, const session_link_message *message)
{
    uint8_t buffer[SESSION_MAX_DATAGRAM];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    session_link_encode(&plain, message);
    session_envelope_write(out, SESSION_TYPE_LINK, id);
    scope_seal_write(seal, out, scope_writer_bytes(&plain));
    scope_secret_erase(buffer, plain.size);
}

bool session_link_open(scope_seal *seal, scope_bytes body, scope_writer *plain, session_link_message *message)
{
    return scope_seal_open(seal, plain, body) && session_link_decode(scope_writer_bytes(plain), message);
}
