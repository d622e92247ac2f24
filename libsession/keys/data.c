#include "libsession/keys/data.h"

enum { FLAG_SIGNED = 1 };

size_t session_data_overhead(bool is_signed)
{
    return SESSION_DATA_HEADER_SIZE + SCOPE_TAG_SIZE + (is_signed ? SCOPE_SIGNATURE_SIZE : 0U);
}

void session_data_seal(scope_writer *out, session_sealer *sealer, session_content content, scope_bytes payload)
{
    uint64_t counter = sealer->counter++;
    scope_write_u8(out, SESSION_DATA_VERSION);
    scope_write_u8(out, SESSION_TYPE_DATA);
    scope_write_u8(out, (uint8_t)content);
    scope_write_u8(out, sealer->signer ? FLAG_SIGNED : 0);
    scope_write_bytes(out, sealer->id.bytes, sizeof sealer->id.bytes);
    scope_write_u32(out, sealer->sender);
    scope_write_u32(out, sealer->epoch);
    scope_write_u64(out, counter);
    scope_cipher_seal(out, &sealer->key, counter, scope_writer_bytes(out), payload);
    if (sealer->signer)
        session_packet_sign(out, sealer->signer);
}

bool session_data_read(scope_bytes datagram, session_data *data)
{
    scope_reader in = scope_reader_over(datagram);
    uint16_t kind = scope_read_u16(&in);
    data->content = scope_read_u8(&in);
    uint8_t flags = scope_read_u8(&in);
    scope_read_skip(&in, SESSION_ID_SIZE);
    data->sender = scope_read_u32(&in);
    data->epoch = scope_read_u32(&in);
    data->counter = scope_read_u64(&in);
    data->is_signed = flags == FLAG_SIGNED;
    data->datagram = datagram;
    if (kind != (SESSION_DATA_VERSION << 8 | SESSION_TYPE_DATA) || data->content > SESSION_NAMED_DATAGRAM ||
        flags > FLAG_SIGNED || datagram.size < session_data_overhead(data->is_signed))
        return false;
    data->sealed = scope_read_view(&in, in.left - (data->is_signed ? SCOPE_SIGNATURE_SIZE : 0U));
    return true;
}

static bool open_in_lane(scope_writer *out, session_lane *lane, const session_data *data,
                         const scope_public_key *signer)
{
    /* The cipher goes first: it turns an outsider away for a fraction of a signature's cost. */
    scope_writer opened = *out;
    scope_bytes header = {data->datagram.data, SESSION_DATA_HEADER_SIZE};
    if (!scope_replay_is_fresh(&lane->window, data->counter) ||
        !scope_cipher_open(&opened, &lane->key, data->counter, header, data->sealed))
        return false;
    if (signer && !(data->is_signed && session_packet_verify(data->datagram, signer)))
        return false;
    scope_replay_record(&lane->window, data->counter);
    *out = opened;
    return true;
}

bool session_data_open(scope_writer *out, session_opener *opener, const session_key_ring *ring,
                       const session_data *data, const scope_public_key *signer, scope_time now)
{
    const scope_key *group_key = session_key_ring_find(ring, data->epoch, now);
    if (!group_key || data->epoch < opener->previous.epoch)
        return false;
    if (data->epoch == opener->current.epoch)
        return open_in_lane(out, &opener->current, data, signer);
    if (data->epoch == opener->previous.epoch)
        return open_in_lane(out, &opener->previous, data, signer);

    session_lane lane = {.epoch = data->epoch, .key = session_sender_key(group_key, data->sender)};
    if (!open_in_lane(out, &lane, data, signer))
        return false;
    if (lane.epoch > opener->current.epoch) {
        opener->previous = opener->current;
        opener->current = lane;
    } else {
        opener->previous = lane;
    }
    return true;
}
