/* The channels that the history knows, and the size of their audiences over time. */
#include "apps/source/history/private.h"

#include "libscope/base/memory.h"

typedef struct channel_list {
    scope_channel *items;
    size_t count, capacity;
} channel_list;

static void add_channel(void *context, const scope_channel *channel)
{
    channel_list *list = context;
    *SCOPE_APPEND(list->items, list->count, list->capacity) = *channel;
}

/* The one that was asked about, or else all. */
static bool find_channels(const history_question *question, channel_list *list)
{
    if (!question->period.channel.group.family)
        return db_history_channels(question->history->state, add_channel, list);
    add_channel(list, &question->period.channel);
    return true;
}

/* Sets "receivers" to the channels' sum at evenly spaced moments. */
static bool sample(const history_question *question, const scope_channel *channels, size_t count, json_t *entry)
{
    const db_period *period = &question->period;
    json_t *samples = json_array();
    json_object_set_new(entry, "receivers", samples);
    for (int64_t i = 0; i < question->samples; i++) {
        int64_t time = period->from + (period->to - period->from) * i / (question->samples - 1), sum = 0;
        for (size_t j = 0; j < count; j++) {
            int64_t receivers;
            if (!db_audience_at(question->history->state, &channels[j], time, &receivers))
                return false;
            sum += receivers;
        }
        json_array_append_new(samples, json_integer(sum));
    }
    return true;
}

static json_t *period_json(const history_question *question)
{
    return json_pack("{so so}", "from", history_time_json(question->dates.from), "to",
                     history_time_json(question->dates.to));
}

bool history_sample_audience(history_question *question)
{
    channel_list list = {0};
    question->answer = period_json(question);
    bool read = find_channels(question, &list) && sample(question, list.items, list.count, question->answer);
    free(list.items);
    return read;
}

bool history_list_channels(history_question *question)
{
    channel_list list = {0};
    json_t *page = json_array();
    question->answer = period_json(question);
    json_object_set_new(question->answer, "channels", page);
    bool read = find_channels(question, &list);
    for (size_t i = question->page.offset; read && i < list.count && json_array_size(page) < question->page.limit;
         i++) {
        json_t *entry = json_pack("{ss}", "channel", scope_channel_text(&list.items[i]).text);
        json_array_append_new(page, entry);
        read = question->samples == 0 || sample(question, &list.items[i], 1, entry);
    }
    http_page_describe(&question->page, list.count, question->answer);
    free(list.items);
    return read;
}
