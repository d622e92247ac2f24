/* One link with a router, an RGMP host and a point-to-point host on it, through any sequence of reports, joins, losses,
 * settings and waits. Whatever happens, the `interest` callback must tell the truth, and all must expire in the end. */
#include "libscope/membership/p2p_host.h"
#include "libscope/membership/rgmp_host.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/membership/rig.h"

#include <assert.h>

enum { GROUPS = 4, RGMP_HOST = 20, P2P_HOST = 21 };

typedef struct scene {
    rig rig;
    scope_rgmp_host *rgmp;
    scope_p2p_host *p2p;
} scene;

static void send_rgmp(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    rig_enqueue(context, RGMP_HOST, message);
}

static void send_p2p(void *context, const scope_address *destination, scope_bytes message)
{
    (void)destination;
    rig_enqueue(context, P2P_HOST, message);
}

static void deliver(scene *s, bool lose)
{
    rig *r = &s->rig;
    rig_message message;
    if (!rig_take(r, &message) || lose)
        return;
    scope_bytes bytes = {message.data, message.size};
    scope_address sender = rig_host(r, message.host);
    scope_members_receive(r->link, &sender, bytes, r->sim.now);
    bool sound =
        scope_rgmp_host_receive(s->rgmp, bytes, r->sim.now) && scope_p2p_host_receive(s->p2p, bytes, r->sim.now);
    assert(sound && rig_status(r).counters.malformed == 0);
    (void)sound;
}

static void reconfigure(rig *r, uint8_t choice, uint8_t more)
{
    r->settings.leave = choice % 3;
    r->settings.point_to_point = choice / 3 % 3;
    r->settings.version = 1U + choice / 9 % 3;
    r->settings.rgmp = more & 1;
    r->settings.passive = more & 2;
    r->settings.max_groups = 1U + (more >> 2 & 3);
    r->settings.max_sources = 1U + (more >> 4 & 7);
    scope_members_configure(r->link, &r->settings, r->sim.now);
}

static void hear_older(rig *r, uint8_t choice, uint8_t more)
{
    scope_address sender = rig_host(r, more % 8);
    scope_membership_message message = {.kind = choice % 3, .version = 2, .group = rig_group(r, choice / 3 % GROUPS)};
    if (message.kind == SCOPE_MEMBERSHIP_REPORT && r->family == SCOPE_IPV4 && more & 8)
        message.version = 1;
    if (message.kind == SCOPE_MEMBERSHIP_QUERY && more & 8)
        message.group = scope_address_any(r->family);
    rig_send(r, &sender, message);
}

static void set_filter(scene *s, uint8_t choice, uint8_t wanted)
{
    scope_address group = rig_group(&s->rig, choice % GROUPS);
    scope_filter filter = rig_filter(&s->rig, wanted);
    if (choice & 0x80)
        scope_rgmp_host_set(s->rgmp, &group, &filter, s->rig.sim.now);
    else
        scope_p2p_host_set(s->p2p, &group, &filter, s->rig.sim.now);
    scope_filter_clear(&filter);
}

static void step(scene *s, uint8_t kind, uint8_t choice, uint8_t more)
{
    rig *r = &s->rig;
    switch (kind % 8) {
    case 0:
        rig_report(r, kind / 8 % 8, 1U + choice % 6, choice / 6 % GROUPS, more);
        break;
    case 1:
        hear_older(r, choice, more);
        break;
    case 2:
        set_filter(s, choice, more);
        break;
    case 3:
        rig_wait(r, choice * more * 10 * MS);
        scope_rgmp_host_advance(s->rgmp, r->sim.now);
        scope_p2p_host_advance(s->p2p, r->sim.now);
        break;
    case 4:
        reconfigure(r, choice, more);
        break;
    case 5:
        if (choice % 3 == 0)
            scope_p2p_host_release(s->p2p);
        else if (choice % 3 == 1)
            scope_p2p_host_resynchronise(s->p2p, r->sim.now);
        else
            scope_rgmp_host_hand_over(s->rgmp);
        break;
    default:
        for (unsigned i = 0; i <= choice % 8; i++)
            deliver(s, more >> i & 1);
    }
}

static void check(const rig *r)
{
    for (unsigned group = 0; group < GROUPS; group++)
        for (unsigned source = 1; source < 8; source++)
            assert(scope_members_want(r->link, &(scope_channel){rig_source(r, source), rig_group(r, group)}) ==
                   (rig_flowing(r, group) >> source & 1));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static scene s;
    scope_reader input = scope_reader_over((scope_bytes){data, size});
    rig *r = &s.rig;
    rig_init(r, scope_read_u8(&input) & 1 ? SCOPE_IPV6 : SCOPE_IPV4, 1);
    rig_start(r);
    scope_rgmp_settings rgmp = scope_rgmp_defaults();
    scope_p2p_settings p2p = scope_p2p_defaults();
    s.rgmp = scope_rgmp_host_new(r->family, &rgmp, send_rgmp, r, &r->sim.random);
    s.p2p = scope_p2p_host_new(r->family, &p2p, &(scope_p2p_callbacks){.send = send_p2p, .context = r}, &r->sim.random);

    while (input.left >= 3) {
        scope_bytes event = scope_read_view(&input, 3);
        step(&s, event.data[0], event.data[1], event.data[2]);
        check(r);
    }
    r->settings.point_to_point = SCOPE_P2P_NEVER;
    scope_members_configure(r->link, &r->settings, r->sim.now);
    rig_wait(r, 10 * SCOPE_MINUTE);
    check(r);
    assert(rig_status(r).groups == 0);

    scope_rgmp_host_free(s.rgmp);
    scope_p2p_host_free(s.p2p);
    rig_release(r);
    return 0;
}
