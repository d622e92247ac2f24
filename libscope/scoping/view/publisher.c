#include "libscope/scoping/view/publisher.h"

#include "libscope/base/memory.h"

/* About 10 Mbit/s, in bursts that a receiver's socket holds. */
#define PIECE_SPACING SCOPE_MILLISECOND
enum { PIECE_BURST = 16, FEWEST_CHANGES_FOR_NEW_VIEW = 1024, LONGEST_RECORD = 27 };

/* The number that a link got in this view. A link that is reached in two ways gets two. */
typedef struct numbered_link {
    struct {
        uint32_t parent;
        scope_link name;
    } key;
    uint32_t number;
} numbered_link;

typedef struct stored_piece {
    uint8_t *data;
    size_t size;
} stored_piece;

struct scope_view_publisher {
    scope_channel channel;
    const scope_tree *tree;
    const scope_identity *identity;
    uint64_t series;
    uint32_t number;
    uint32_t whole; /* 0 while the whole tree is being written, when pieces hold bare records */
    scope_time made_at;
    size_t changes;
    scope_map links;
    stored_piece *pieces;
    size_t piece_count;
    size_t piece_capacity;
    size_t sent;
    scope_time send_at;
    scope_writer records; /* of the piece that is still open */
    uint8_t buffer[SCOPE_VIEW_RECORDS_SIZE];
};

static void sign_piece(scope_view_publisher *publisher, size_t index)
{
    stored_piece *stored = &publisher->pieces[index];
    scope_view_piece piece = {publisher->channel,
                              {publisher->series, publisher->number, (uint32_t)index},
                              publisher->whole,
                              {stored->data, stored->size}};
    uint8_t buffer[SCOPE_VIEW_PIECE_SIZE];
    scope_writer writer = scope_writer_over(buffer, sizeof buffer);
    scope_view_piece_encode(&writer, &piece, publisher->identity);
    free(stored->data);
    *stored = (stored_piece){scope_duplicate(buffer, writer.size), writer.size};
}

static void close_piece(scope_view_publisher *publisher)
{
    size_t size = publisher->records.size;
    *SCOPE_APPEND(publisher->pieces, publisher->piece_count, publisher->piece_capacity) =
        (stored_piece){scope_duplicate(publisher->buffer, size), size};
    publisher->records = scope_writer_over(publisher->buffer, sizeof publisher->buffer);
    if (publisher->whole > 0)
        sign_piece(publisher, publisher->piece_count - 1);
}

static void append(scope_view_publisher *publisher, const scope_view_record *record)
{
    if (scope_writer_room(&publisher->records) < LONGEST_RECORD)
        close_piece(publisher);
    scope_view_write_record(&publisher->records, record);
}

/* The number of a node's link, which is published first if it has none.
 * NOLINTNEXTLINE(misc-no-recursion): no deeper than a path is long. */
static uint32_t publish_node(scope_view_publisher *publisher, const scope_tree_node *node)
{
    if (!node->at.link)
        return 0;
    numbered_link wanted = {.key = {publish_node(publisher, node->at.parent), node->at.link->name}};
    numbered_link *link = SCOPE_MAP_ENTER(&publisher->links, numbered_link, &wanted.key);
    if (link->number == 0) {
        link->number = (uint32_t)publisher->links.count;
        append(publisher, &(scope_view_record){SCOPE_VIEW_LINK, wanted.key.parent, .link = wanted.key.name});
    }
    return link->number;
}

static void forget_view(scope_view_publisher *publisher)
{
    for (size_t i = 0; i < publisher->piece_count; i++)
        free(publisher->pieces[i].data);
    scope_map_clear(&publisher->links, free);
    publisher->records = scope_writer_over(publisher->buffer, sizeof publisher->buffer);
    publisher->piece_count = publisher->sent = publisher->changes = publisher->whole = 0;
}

static void make_view(scope_view_publisher *publisher, scope_time now)
{
    forget_view(publisher);
    publisher->number++;
    publisher->made_at = now;
    size_t count;
    const scope_tree_node **nodes = scope_tree_breadth_first(publisher->tree, SIZE_MAX, &count);
    for (size_t i = 0; i < count; i++) {
        uint32_t link = publish_node(publisher, nodes[i]);
        SCOPE_LIST_EACH (scope_tree_receiver, receiver, &nodes[i]->receivers, neighbour)
            append(publisher, &(scope_view_record){SCOPE_VIEW_RECEIVER, link, .receiver = receiver->id});
    }
    free(nodes);
    close_piece(publisher);
    publisher->whole = (uint32_t)publisher->piece_count;
    for (size_t i = 0; i < publisher->piece_count; i++)
        sign_piece(publisher, i);
}

scope_view_publisher *scope_view_publisher_new(const scope_channel *channel, const scope_tree *tree,
                                               const scope_identity *identity, scope_random *random, scope_time now)
{
    scope_view_publisher *publisher = SCOPE_NEW(scope_view_publisher);
    publisher->channel = *channel;
    publisher->tree = tree;
    publisher->identity = identity;
    publisher->series = scope_random_u64(random);
    publisher->send_at = now;
    SCOPE_MAP_INIT(&publisher->links, numbered_link, key, random);
    make_view(publisher, now);
    return publisher;
}

void scope_view_publisher_free(scope_view_publisher *publisher)
{
    if (!publisher)
        return;
    forget_view(publisher);
    free(publisher->pieces);
    free(publisher);
}

void scope_view_publisher_placed(scope_view_publisher *publisher, const scope_tree_receiver *receiver)
{
    uint32_t link = publish_node(publisher, receiver->node);
    append(publisher, &(scope_view_record){SCOPE_VIEW_RECEIVER, link, .receiver = receiver->id});
    publisher->changes++;
}

void scope_view_publisher_removed(scope_view_publisher *publisher, const scope_receiver_id *id)
{
    append(publisher, &(scope_view_record){SCOPE_VIEW_GONE, .receiver = *id});
    publisher->changes++;
}

scope_view_position scope_view_publisher_position(scope_view_publisher *publisher)
{
    if (publisher->records.size > 0)
        close_piece(publisher);
    return (scope_view_position){publisher->series, publisher->number, (uint32_t)publisher->piece_count};
}

scope_bytes scope_view_publisher_piece(const scope_view_publisher *publisher, uint32_t number, uint32_t index)
{
    if (number != publisher->number || index >= publisher->piece_count)
        return (scope_bytes){publisher->buffer, 0};
    return (scope_bytes){publisher->pieces[index].data, publisher->pieces[index].size};
}

static bool has_unsent(const scope_view_publisher *publisher)
{
    return publisher->sent < publisher->piece_count || publisher->records.size > 0;
}

scope_time scope_view_publisher_deadline(const scope_view_publisher *publisher, scope_duration interval)
{
    return has_unsent(publisher) ? publisher->send_at : SCOPE_MAX(publisher->made_at + interval, publisher->send_at);
}

scope_bytes scope_view_publisher_poll(scope_view_publisher *publisher, scope_duration interval, scope_time now)
{
    if (now < scope_view_publisher_deadline(publisher, interval))
        return (scope_bytes){publisher->buffer, 0};
    bool outweighed = publisher->changes > FEWEST_CHANGES_FOR_NEW_VIEW + publisher->tree->receivers.count / 2;
    if (outweighed || (publisher->sent >= publisher->whole && now >= publisher->made_at + interval))
        make_view(publisher, now);
    if (publisher->sent == publisher->piece_count)
        close_piece(publisher);
    publisher->send_at = SCOPE_MAX(publisher->send_at, now - (PIECE_BURST - 1) * PIECE_SPACING) + PIECE_SPACING;
    return scope_view_publisher_piece(publisher, publisher->number, (uint32_t)publisher->sent++);
}
