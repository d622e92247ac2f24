#include "libsession/wire/change.h"

enum { GONE = 4 };

bool session_change_is_join(const session_change *change)
{
    return change->row_count == 1 && change->rows[0].sender == change->number;
}

void session_change_row_write(scope_writer *out, const session_change_row *row)
{
    scope_write_u32(out, row->sender);
    scope_write_u8(out, row->gone ? GONE : (uint8_t)row->status);
}

session_change_row session_change_row_read(scope_reader *in)
{
    uint32_t sender = scope_read_u32(in);
    uint8_t code = scope_read_u8(in);
    scope_reader_require(in, sender != 0 && code <= GONE);
    return (session_change_row){sender, code == GONE, code & SESSION_ENABLED};
}

void session_change_write(scope_writer *out, const session_change *change)
{
    scope_write_u32(out, change->number);
    scope_write_u32(out, change->epoch);
    scope_write_u8(out, (uint8_t)change->row_count);
    for (size_t i = 0; i < change->row_count; i++)
        session_change_row_write(out, &change->rows[i]);
}

void session_change_read(scope_reader *in, session_change *change)
{
    change->number = scope_read_u32(in);
    change->epoch = scope_read_u32(in);
    change->row_count = scope_read_u8(in);
    scope_reader_require(in, change->epoch <= change->number && change->row_count <= SESSION_CHANGE_MAX_ROWS);
    for (size_t i = 0; i < change->row_count && !in->failed; i++)
        change->rows[i] = session_change_row_read(in);
}

void session_peer_write(scope_writer *out, const session_peer *peer)
{
    session_change_row_write(out, &(session_change_row){.sender = peer->sender, .status = peer->status});
    scope_write_bytes(out, peer->key.bytes, sizeof peer->key.bytes);
    scope_write_text(out, peer->name);
}

void session_peer_read(scope_reader *in, session_peer *peer)
{
    session_change_row row = session_change_row_read(in);
    scope_reader_require(in, !row.gone);
    *peer = (session_peer){.sender = row.sender, .status = row.status};
    scope_read_bytes(in, peer->key.bytes, sizeof peer->key.bytes);
    scope_read_text(in, peer->name, sizeof peer->name);
}

void session_notice_write(scope_writer *out, const session_notice *notice)
{
    session_change_write(out, &notice->change);
    scope_write_u16(out, (uint16_t)notice->rekey.size);
    scope_write_bytes(out, notice->rekey.data, notice->rekey.size);
    scope_write_bytes(out, notice->newcomer.data, notice->newcomer.size);
}

bool session_notice_read(scope_bytes body, session_notice *notice)
{
    scope_reader in = scope_reader_over(body);
    session_change_read(&in, &notice->change);
    notice->rekey = scope_read_view(&in, scope_read_u16(&in));
    notice->newcomer = scope_read_rest(&in);
    return !in.failed && session_change_is_join(&notice->change) == (notice->newcomer.size > 0);
}

static scope_key newcomer_key(const scope_key *group_key)
{
    return scope_key_derive(group_key, "scopecast session newcomer", (scope_bytes){0});
}

/* The nonce is the sender id, which joins only once. */
void session_newcomer_seal(scope_writer *out, const session_peer *peer, const scope_key *group_key)
{
    uint8_t buffer[SESSION_SEALED_PEER_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    session_peer_write(&plain, peer);
    scope_key key = newcomer_key(group_key);
    scope_cipher_seal(out, &key, peer->sender, (scope_bytes){0}, scope_writer_bytes(&plain));
}

bool session_newcomer_open(const session_notice *notice, const scope_key *group_key, session_peer *peer)
{
    uint8_t buffer[SESSION_SEALED_PEER_SIZE];
    scope_writer plain = scope_writer_over(buffer, sizeof buffer);
    scope_key key = newcomer_key(group_key);
    if (!scope_cipher_open(&plain, &key, notice->change.number, (scope_bytes){0}, notice->newcomer))
        return false;
    scope_reader in = scope_reader_over(scope_writer_bytes(&plain));
    session_peer_read(&in, peer);
    return scope_reader_done(&in);
}
