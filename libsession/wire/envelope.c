#include "libsession/wire/envelope.h"

#define SIGNATURE_PURPOSE "scopecast session packet"

bool session_packet_read(scope_bytes datagram, session_packet *packet)
{
    scope_reader reader = scope_reader_over(datagram);
    scope_reader_require(&reader, scope_read_u8(&reader) == SESSION_DATA_VERSION);
    uint8_t type = scope_read_u8(&reader);
    uint16_t data_fields = scope_read_u16(&reader);
    scope_read_bytes(&reader, packet->id.bytes, sizeof packet->id.bytes);

    size_t trailer = type >= SESSION_TYPE_CONFIRMATION ? SCOPE_SIGNATURE_SIZE : 0;
    if (reader.failed || type < SESSION_TYPE_DATA || type > SESSION_TYPE_END || reader.left < trailer ||
        datagram.size > SESSION_MAX_DATAGRAM || (type != SESSION_TYPE_DATA && data_fields != 0))
        return false;
    packet->type = type;
    packet->body = scope_read_view(&reader, reader.left - trailer);
    packet->datagram = datagram;
    return true;
}

void session_envelope_write(scope_writer *out, session_type type, const session_id *id)
{
    scope_write_u8(out, SESSION_DATA_VERSION);
    scope_write_u8(out, (uint8_t)type);
    scope_write_u16(out, 0);
    scope_write_bytes(out, id->bytes, sizeof id->bytes);
}

void session_packet_sign(scope_writer *out, const scope_identity *identity)
{
    scope_signature signature = scope_identity_sign(identity, SIGNATURE_PURPOSE, scope_writer_bytes(out));
    scope_write_bytes(out, signature.bytes, sizeof signature.bytes);
}

bool session_packet_verify(scope_bytes datagram, const scope_public_key *signer)
{
    if (datagram.size < SCOPE_SIGNATURE_SIZE)
        return false;
    scope_reader reader = scope_reader_over(datagram);
    scope_bytes covered = scope_read_view(&reader, datagram.size - SCOPE_SIGNATURE_SIZE);
    scope_signature signature;
    scope_read_bytes(&reader, signature.bytes, sizeof signature.bytes);
    return scope_public_key_verify(signer, SIGNATURE_PURPOSE, covered, &signature);
}
