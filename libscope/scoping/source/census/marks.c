/* Marks: where the entries of one channel that share a link or an address find each other. */
#include "libscope/scoping/source/census/private.h"

#include "libscope/base/memory.h"

static_assert(sizeof(census_mark_key) == sizeof(void *) + 32, "a key has no padding");

census_mark_key scope_census_link_key(source_channel *channel, const scope_link *link)
{
    return (census_mark_key){channel, *link, CENSUS_BY_LINK};
}

census_mark *scope_census_find_mark(census_mark_key key)
{
    return scope_map_find(&key.channel->source->census->marks, &key);
}

static scope_list *list_of(census_mark *mark, size_t list)
{
    return (scope_list *)(void *)((char *)mark + list);
}

void scope_census_sit(census_seat *seat, void *item, census_mark_key key, size_t list)
{
    census_mark *mark = scope_census_find_mark(key);
    if (!mark) {
        mark = SCOPE_NEW(census_mark);
        mark->key = key;
        scope_map_insert(&key.channel->source->census->marks, mark);
    }
    seat->mark = mark;
    seat->item = item;
    scope_list_append(list_of(mark, list), &seat->node);
}

void scope_census_stand(census_seat *seat, size_t list)
{
    census_mark *mark = seat->mark;
    if (!mark)
        return;
    seat->mark = NULL;
    scope_list_remove(list_of(mark, list), &seat->node);
    if (mark->viewers.count + mark->hosts.count + mark->outputs.count + mark->flows.count == 0)
        free(scope_map_remove(&mark->key.channel->source->census->marks, &mark->key));
}

void *scope_census_item(const scope_list_node *node)
{
    return node ? SCOPE_LIST_ITEM(node, census_seat, node)->item : NULL;
}
