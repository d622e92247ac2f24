#include "libsession/wire/hop.h"

#include "libsession/wire/speakers.h"

static scope_address read_host(scope_reader *in)
{
    scope_address address = scope_read_address(in);
    scope_reader_require(in, scope_address_is_unicast(&address));
    return address;
}

static scope_endpoint read_core(scope_reader *in)
{
    scope_endpoint core = scope_read_endpoint(in);
    scope_reader_require(in, scope_address_is_unicast(&core.address) && core.port != 0);
    return core;
}

void session_hello_write(scope_writer *out, const session_hello *hello)
{
    scope_write_address(out, &hello->core);
    scope_write_u32(out, hello->metric);
    scope_write_u32(out, hello->boot);
    scope_write_u8(out, hello->wanted);
}

bool session_hello_read(scope_bytes body, session_hello *hello)
{
    scope_reader in = scope_reader_over(body);
    hello->core = read_host(&in);
    hello->metric = scope_read_u32(&in);
    hello->boot = scope_read_u32(&in);
    hello->wanted = scope_read_u8(&in);
    return scope_reader_done(&in);
}

static void write_trail(scope_writer *out, const session_trail *trail)
{
    scope_write_u8(out, (uint8_t)trail->count);
    for (size_t i = 0; i < trail->count; i++)
        scope_write_u64(out, trail->challenges[i]);
}

static void read_trail(scope_reader *in, session_trail *trail)
{
    trail->count = scope_read_u8(in);
    scope_reader_require(in, trail->count <= SESSION_MAX_HOPS);
    for (size_t i = 0; i < trail->count && !in->failed; i++)
        trail->challenges[i] = scope_read_u64(in);
}

static void write_claim(scope_writer *out, const session_registration *registration)
{
    scope_write_endpoint(out, &registration->core);
    scope_write_u32(out, registration->sender);
    scope_write_u32(out, registration->counter);
    scope_write_u8(out, (uint8_t)registration->intent);
    scope_write_address(out, &registration->address);
}

void session_registration_write(scope_writer *out, const session_registration *registration)
{
    write_claim(out, registration);
    scope_write_bytes(out, registration->proof, sizeof registration->proof);
    scope_write_u16(out, registration->mtu);
    scope_write_u8(out, registration->new_branch);
    write_trail(out, &registration->trail);
}

bool session_registration_read(scope_bytes body, session_registration *registration)
{
    scope_reader in = scope_reader_over(body);
    registration->core = read_core(&in);
    registration->sender = scope_read_u32(&in);
    registration->counter = scope_read_u32(&in);
    registration->intent = scope_read_u8(&in);
    registration->address = read_host(&in);
    scope_read_bytes(&in, registration->proof, sizeof registration->proof);
    registration->mtu = scope_read_u16(&in);
    registration->new_branch = scope_read_u8(&in);
    read_trail(&in, &registration->trail);
    return scope_reader_done(&in) && registration->intent <= SESSION_CLOSING &&
           registration->address.family == registration->core.address.family;
}

static void make_proof(const session_registration *registration, const scope_key *member_key,
                       uint8_t proof[SESSION_PROOF_SIZE])
{
    uint8_t buffer[64];
    scope_writer claim = scope_writer_over(buffer, sizeof buffer);
    write_claim(&claim, registration);
    scope_hash(proof, SESSION_PROOF_SIZE, member_key, "scopecast session registration", scope_writer_bytes(&claim));
}

void session_registration_prove(session_registration *registration, const scope_key *member_key)
{
    make_proof(registration, member_key, registration->proof);
}

bool session_registration_is_proved(const session_registration *registration, const scope_key *member_key)
{
    uint8_t expected[SESSION_PROOF_SIZE];
    make_proof(registration, member_key, expected);
    return scope_secret_equal(expected, registration->proof, sizeof expected);
}

void session_confirmation_write(scope_writer *out, const session_confirmation *confirmation)
{
    scope_write_bytes(out, confirmation->manager.bytes, sizeof confirmation->manager.bytes);
    scope_write_bytes(out, confirmation->nonce, sizeof confirmation->nonce);
    scope_write_address(out, &confirmation->group);
    scope_write_endpoint(out, &confirmation->core);
    scope_write_u32(out, confirmation->number);
    session_change_row_write(out, &confirmation->row);
    scope_write_u32(out, confirmation->counter);
    scope_write_address(out, &confirmation->address);
    write_trail(out, &confirmation->trail);
}

bool session_confirmation_read(scope_bytes body, session_confirmation *confirmation)
{
    scope_reader in = scope_reader_over(body);
    scope_read_bytes(&in, confirmation->manager.bytes, sizeof confirmation->manager.bytes);
    scope_read_bytes(&in, confirmation->nonce, sizeof confirmation->nonce);
    confirmation->group = scope_read_address(&in);
    confirmation->core = read_core(&in);
    confirmation->number = scope_read_u32(&in);
    confirmation->row = session_change_row_read(&in);
    confirmation->counter = scope_read_u32(&in);
    confirmation->address = read_host(&in);
    read_trail(&in, &confirmation->trail);
    return scope_reader_done(&in) && scope_address_is_multicast(&confirmation->group) &&
           confirmation->group.family == confirmation->core.address.family;
}

void session_subgroup_write(scope_writer *out, const session_subgroup *subgroup)
{
    scope_write_endpoint(out, &subgroup->core);
    scope_write_u8(out, subgroup->hops);
    for (size_t i = 0; i < subgroup->count; i++)
        scope_write_u32(out, subgroup->senders[i]);
}

bool session_subgroup_read(scope_bytes body, session_subgroup *subgroup)
{
    scope_reader in = scope_reader_over(body);
    subgroup->core = read_core(&in);
    subgroup->hops = scope_read_u8(&in);
    subgroup->count = 0;
    while (in.left > 0 && !in.failed && subgroup->count < SESSION_SUBGROUP_MAX)
        subgroup->senders[subgroup->count++] = scope_read_u32(&in);
    return scope_reader_done(&in) && subgroup->count > 0;
}

void session_beacon_write(scope_writer *out, const session_beacon *beacon)
{
    scope_write_u32(out, beacon->number);
    scope_write_u32(out, beacon->serial);
    scope_write_u32(out, beacon->first);
    scope_write_u8(out, beacon->shared);
    scope_write_bytes(out, beacon->speakers.data, beacon->speakers.size);
}

bool session_beacon_read(scope_bytes body, session_beacon *beacon)
{
    scope_reader in = scope_reader_over(body);
    beacon->number = scope_read_u32(&in);
    beacon->serial = scope_read_u32(&in);
    beacon->first = scope_read_u32(&in);
    beacon->shared = scope_read_u8(&in);
    beacon->speakers = scope_read_rest(&in);
    return !in.failed && beacon->speakers.size > 0 && beacon->speakers.size <= SESSION_SPEAKERS_MAX_SIZE;
}

void session_forbid_write(scope_writer *out, const scope_address *source)
{
    scope_write_address(out, source);
}

bool session_forbid_read(scope_bytes body, scope_address *source)
{
    scope_reader in = scope_reader_over(body);
    *source = scope_read_address(&in);
    return scope_reader_done(&in) && source->family != SCOPE_NO_FAMILY;
}
