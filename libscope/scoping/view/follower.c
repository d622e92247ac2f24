#include "libscope/scoping/view/follower.h"

#include "libscope/base/memory.h"

typedef struct viewed_link {
    uint32_t parent;
    uint32_t depth;
    scope_link name;
} viewed_link;

/* Records that came before their turn. */
typedef struct early_piece {
    uint8_t *data;
    size_t size;
} early_piece;

struct scope_view_follower {
    scope_channel channel;
    scope_public_key source;
    scope_random *random;
    scope_view_position expected;
    uint32_t whole; /* 0 until a piece says */
    uint32_t applied;
    bool damaged; /* a signed record made no sense, so this view is of no use */
    scope_tree *tree;
    viewed_link *links;
    size_t link_count;
    size_t link_capacity;
    early_piece *pieces; /* by index, for each that is known to exist */
    size_t piece_count;
    size_t piece_capacity;
};

static void forget_view(scope_view_follower *follower)
{
    for (size_t i = follower->applied; i < follower->piece_count; i++)
        free(follower->pieces[i].data);
    scope_tree_free(follower->tree);
    follower->piece_count = follower->applied = follower->whole = 0;
    follower->damaged = false;
}

static void begin_view(scope_view_follower *follower, uint64_t series, uint32_t number)
{
    forget_view(follower);
    follower->expected = (scope_view_position){series, number, 0};
    follower->tree = scope_tree_new(NULL, follower->random);
    SCOPE_RESERVE(follower->links, follower->link_capacity, 1);
    follower->links[0] = (viewed_link){0};
    follower->link_count = 1;
}

static void learn_of_pieces(scope_view_follower *follower, size_t count)
{
    if (count <= follower->piece_count)
        return;
    SCOPE_RESERVE(follower->pieces, follower->piece_capacity, count);
    while (follower->piece_count < count)
        follower->pieces[follower->piece_count++] = (early_piece){0};
}

scope_view_follower *scope_view_follower_new(const scope_channel *channel, const scope_public_key *source,
                                             scope_random *random)
{
    scope_view_follower *follower = SCOPE_NEW(scope_view_follower);
    follower->channel = *channel;
    follower->source = *source;
    follower->random = random;
    return follower;
}

void scope_view_follower_free(scope_view_follower *follower)
{
    if (!follower)
        return;
    forget_view(follower);
    free(follower->links);
    free(follower->pieces);
    free(follower);
}

void scope_view_follower_expect(scope_view_follower *follower, const scope_view_position *position)
{
    if (!follower->tree || position->series != follower->expected.series ||
        position->number > follower->expected.number)
        begin_view(follower, position->series, position->number);
    if (position->number < follower->expected.number)
        return;
    follower->expected.piece = SCOPE_MAX(follower->expected.piece, position->piece);
    learn_of_pieces(follower, position->piece);
}

static bool apply_record(scope_view_follower *follower, const scope_view_record *record)
{
    if (record->kind == SCOPE_VIEW_GONE) {
        scope_tree_receiver *receiver = scope_tree_find(follower->tree, &record->receiver);
        if (receiver)
            scope_tree_remove(follower->tree, receiver);
        return true;
    }
    if (record->parent >= follower->link_count)
        return false;
    uint32_t depth = follower->links[record->parent].depth;
    if (record->kind == SCOPE_VIEW_LINK) {
        *SCOPE_APPEND(follower->links, follower->link_count, follower->link_capacity) =
            (viewed_link){record->parent, depth + 1, record->link};
        return depth < SCOPE_PATH_MAX_LINKS;
    }
    scope_path path;
    path.length = depth;
    for (uint32_t link = record->parent; link != 0; link = follower->links[link].parent)
        path.links[--depth] = follower->links[link].name;
    return scope_tree_place(follower->tree, &record->receiver, &path) != NULL;
}

static void apply_in_order(scope_view_follower *follower)
{
    while (follower->applied < follower->piece_count && follower->pieces[follower->applied].data) {
        early_piece *piece = &follower->pieces[follower->applied++];
        scope_reader reader = scope_reader_over((scope_bytes){piece->data, piece->size});
        while (reader.left > 0 && !follower->damaged) {
            scope_view_record record = scope_view_read_record(&reader, follower->channel.source.family);
            follower->damaged = reader.failed || !apply_record(follower, &record);
        }
        free(piece->data);
    }
}

static bool is_new(const scope_view_follower *follower, const scope_view_piece *piece)
{
    const scope_view_position *at = &piece->position;
    if (!follower->tree || !scope_channel_equal(&piece->channel, &follower->channel) ||
        at->series != follower->expected.series)
        return false;
    if (at->number != follower->expected.number)
        return at->number > follower->expected.number;
    return at->piece >= follower->piece_count || (at->piece >= follower->applied && !follower->pieces[at->piece].data);
}

scope_result scope_view_follower_receive(scope_view_follower *follower, scope_bytes datagram, uint32_t *index)
{
    scope_view_piece piece;
    if (!scope_view_piece_decode(datagram, &piece))
        return SCOPE_INVALID;
    if (!is_new(follower, &piece))
        return SCOPE_EXISTS;
    if (!scope_view_piece_verify(datagram, &follower->source))
        return SCOPE_INVALID;
    if (piece.position.number > follower->expected.number)
        begin_view(follower, piece.position.series, piece.position.number);
    *index = piece.position.piece;
    follower->whole = piece.whole;
    learn_of_pieces(follower, SCOPE_MAX(piece.whole, *index + 1));
    follower->pieces[*index] =
        (early_piece){scope_duplicate(piece.records.data, piece.records.size), piece.records.size};
    apply_in_order(follower);
    return SCOPE_OK;
}

unsigned scope_view_follower_missing(const scope_view_follower *follower, uint32_t *number, uint32_t *pieces,
                                     unsigned capacity)
{
    *number = follower->expected.number;
    unsigned count = 0;
    for (uint32_t index = follower->applied; index < follower->piece_count && count < capacity; index++) {
        if (!follower->pieces[index].data)
            pieces[count++] = index;
    }
    return count;
}

const scope_tree *scope_view_follower_tree(const scope_view_follower *follower)
{
    bool current = follower->whole > 0 && follower->applied >= SCOPE_MAX(follower->whole, follower->expected.piece);
    return current && !follower->damaged ? follower->tree : NULL;
}
