/* The bills for a period, made by replaying its stays through a ledger. A link's cost counts as a rate for each hour.
 */
#include "apps/source/history/private.h"

#include "apps/print/output.h"
#include "libscope/base/memory.h"

#include <string.h>

typedef struct bill {
    db_stay_key key;
    unsigned stays; /* under way; each tunnel has its own */
    int64_t began;
    scope_duration present;
    double amount; /* cost times seconds */
} bill;

typedef struct billing {
    scope_ledger ledger;
    scope_map bills;
} billing;

/* Each channel's stays have all ended before the next channel's begin, so one ledger serves them in turn. */
static void replay(void *context, const db_stay *stay, bool begins, int64_t time)
{
    billing *self = context;
    /* A key at an address has one bill, whatever its tags. */
    db_stay_key key = stay->key;
    if (key.payer)
        key.receiver.tag = 0;
    bill *owed = scope_map_find(&self->bills, &key);
    if (!owed) {
        owed = scope_duplicate(&(bill){key}, sizeof *owed);
        scope_map_insert(&self->bills, owed);
    }
    if (begins) {
        owed->amount -= scope_ledger_enter(&self->ledger, &stay->priced, time);
        if (owed->stays++ == 0)
            owed->began = time;
    } else {
        owed->amount += scope_ledger_leave(&self->ledger, &stay->priced.path, 0, time);
        if (--owed->stays == 0)
            owed->present += time - owed->began;
    }
}

static int largest_first(const void *a, const void *b)
{
    const bill *first = a, *second = b;
    if (first->amount != second->amount)
        return first->amount < second->amount ? 1 : -1;
    return memcmp(&first->key, &second->key, sizeof first->key);
}

static double in_hours(double amount)
{
    return amount / scope_duration_seconds(SCOPE_HOUR);
}

static json_t *bill_json(const bill *owed)
{
    return json_pack("{ss so sf sf}", "channel", scope_channel_text(&owed->key.channel).text, "receiver",
                     output_json_address(&owed->key.receiver.address), "seconds", scope_duration_seconds(owed->present),
                     "amount", in_hours(owed->amount));
}

static json_t *describe(const history_question *question, const scope_map *bills)
{
    bill *sorted = scope_allocate(bills->count + 1, sizeof *sorted);
    size_t count = 0;
    double amount = 0;
    SCOPE_MAP_EACH (bill, owed, bills) {
        sorted[count++] = *owed;
        amount += owed->amount;
    }
    qsort(sorted, count, sizeof *sorted, largest_first);
    json_t *page = json_array();
    for (size_t i = question->page.offset; i < count && json_array_size(page) < question->page.limit; i++)
        json_array_append_new(page, bill_json(&sorted[i]));
    free(sorted);
    json_t *answer = json_pack("{so so sf so}", "from", history_time_json(question->dates.from), "to",
                               history_time_json(question->dates.to), "amount", in_hours(amount), "bills", page);
    http_page_describe(&question->page, count, answer);
    return answer;
}

bool history_make_bills(history_question *question)
{
    billing self;
    scope_ledger_init(&self.ledger, &question->history->random);
    SCOPE_MAP_INIT(&self.bills, bill, key, &question->history->random);
    bool read = db_stays_replay(question->history->state, &question->period, replay, &self);
    if (read)
        question->answer = describe(question, &self.bills);
    scope_ledger_clear(&self.ledger);
    scope_map_clear(&self.bills, free);
    return read;
}
