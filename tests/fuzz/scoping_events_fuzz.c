/* A source and its receivers under any order of joins, leaves, new paths, crashes, restarts and stray datagrams.
 * The counts on the tree must always add up, and once everyone has gone nothing may be left. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/scoping/audience.h"

#include <stdlib.h>
#include <string.h>

enum { SEATS = 8, MOST_STEPS = 48 };

typedef struct letters {
    char text[8];
} letters;

/* Any order of a few links, so that paths contradict one another. */
static letters read_path(scope_reader *script)
{
    letters path = {0};
    uint16_t choices = scope_read_u16(script);
    for (size_t length = 0; choices != 0; choices /= 8) {
        char link = "?abcdefg"[choices % 8];
        if (link == '?' || !strchr(path.text, link))
            path.text[length++] = link;
    }
    return path;
}

static void join(audience *world, unsigned seat, scope_reader *script)
{
    uint8_t form = scope_read_u8(script);
    world->receiver_settings.wait = form & 1;
    world->receiver_settings.full_view = form & 2;
    uint32_t threshold = form & 4 ? SCOPE_UNLIMITED : (uint32_t)form >> 6;
    audience_seat *taken = audience_join(world, seat, read_path(script).text, threshold, threshold);
    taken->still_probing = form & 8;
    taken->host = seat / 2;
}

static void act_on_seat(audience_seat *seat, unsigned action, scope_reader *script)
{
    if (action == 0) {
        audience_leave(seat);
    } else if (action == 1) {
        audience_crash(seat);
    } else if (action == 2) {
        seat->path = audience_path(read_path(script).text);
        scope_receiver_retrace(seat->receiver, seat->world->sim.now);
    } else {
        scope_bytes stray = scope_read_view(script, scope_read_u8(script));
        scope_receiver_receive(seat->receiver, stray, seat->world->sim.now);
        scope_source_receive(seat->world->source, &seat->world->channel.source, &seat->world->last_sender, stray,
                             seat->world->sim.now);
    }
}

static void act(audience *world, scope_reader *script)
{
    uint8_t choice = scope_read_u8(script);
    unsigned action = choice / SEATS % 12;
    if (action < 4 && world->seats[choice % SEATS].receiver) {
        act_on_seat(&world->seats[choice % SEATS], action, script);
    } else if (action == 4) {
        audience_stop_source(world);
        audience_start_source(world);
    } else if (action == 5) {
        world->closed = choice & 1;
        world->settings.max_joins = choice & 2 ? 3 : 100;
        scope_source_reconfigure(world->source, &world->settings, world->sim.now);
    } else if (action == 6) {
        audience_set_unruly(world, choice & 1);
        world->medium.loss = choice & 2 ? 0.3 : 0;
    } else {
        join(world, choice % SEATS, script);
    }
    scope_duration pause = scope_read_u8(script);
    audience_run(world, pause * pause * 100);
}

static void check_counts(const scope_tree *tree)
{
    size_t on_links = 0;
    size_t on_paths = 0;
    SCOPE_MAP_EACH (scope_tree_link, link, &tree->links) {
        on_links += link->receivers;
        if (link->receivers == 0 || (link->receivers == 1 && !scope_tree_find(tree, &link->mix)))
            abort();
    }
    SCOPE_MAP_EACH (scope_tree_receiver, receiver, &tree->receivers)
        on_paths += receiver->node->depth;
    if (on_links != on_paths)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    audience *world = audience_new(1, SEATS);
    audience_start_source(world);
    scope_reader script = scope_reader_over((scope_bytes){data, size});
    for (int step = 0; step < MOST_STEPS && script.left > 0 && !script.failed; step++) {
        act(world, &script);
        check_counts(audience_tree(world));
    }
    for (unsigned seat = 0; seat < SEATS; seat++)
        audience_crash(&world->seats[seat]);
    audience_run(world, 2 * world->settings.lifetime);
    const scope_source_channel *channel = scope_source_find_channel(world->source, &world->channel);
    if (channel->tree->links.count + channel->waiting + channel->unanswered + scope_source_join_count(world->source) >
        0)
        abort();
    audience_free(world);
    return 0;
}
