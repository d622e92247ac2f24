/* The bills for a period: the totals of its whole days, and at either end its stays, replayed through a ledger.
 * A link's cost counts as a rate for each hour. */
#include "apps/source/history/private.h"

#include "apps/print/output.h"
#include "libscope/base/memory.h"

#include <string.h>

enum { MAX_BILLS = 5000000 };

typedef struct bill {
    db_total total;
    unsigned stays; /* under way; each tunnel has its own */
    int64_t began;
} bill;

typedef struct billing {
    scope_ledger ledger;
    scope_map bills;
    const db_search *search; /* of the totals; may be NULL */
    bool overflowed;
} billing;

struct history_statement {
    db_period asked;
    char *search;
    db_period dates; /* as billed */
    bool rounded;
    db_total *bills; /* largest first */
    size_t count;
    double amount;
};

static void start_billing(billing *self, history *owner, const db_search *search)
{
    *self = (billing){.search = search};
    scope_ledger_init(&self->ledger, &owner->random);
    SCOPE_MAP_INIT(&self->bills, bill, total.key, &owner->random);
}

static void end_billing(billing *self)
{
    scope_ledger_clear(&self->ledger);
    scope_map_clear(&self->bills, free);
}

/* A key at an address has one bill, whatever its tags. */
static bill *bill_of(billing *self, db_stay_key key)
{
    key.or_more = 0;
    if (key.payer)
        key.receiver.tag = 0;
    return SCOPE_MAP_ENTER(&self->bills, bill, &key);
}

/* Each channel's stays have all ended before the next channel's begin, so one ledger serves them in turn. */
static void replay(void *context, const db_stay *stay, bool begins, int64_t time)
{
    billing *self = context;
    bill *owed = bill_of(self, stay->key);
    if (begins) {
        owed->total.amount -= scope_ledger_enter(&self->ledger, &stay->priced, time);
        if (owed->stays++ == 0)
            owed->began = time;
    } else {
        owed->total.amount += scope_ledger_leave(&self->ledger, &stay->priced.path, 0, time);
        if (--owed->stays == 0)
            owed->total.present += time - owed->began;
    }
}

static bool add_stays(billing *self, db *state, db_period period)
{
    return period.from >= period.to || db_stays_replay(state, &period, replay, self);
}

static void add_total(void *context, const db_total *total)
{
    billing *self = context;
    if (self->overflowed || !history_search_matches(self->search, &total->key))
        return;
    bill *owed = bill_of(self, total->key);
    owed->total.present += total->present;
    owed->total.amount += total->amount;
    self->overflowed = self->bills.count > MAX_BILLS;
}

bool history_add_up(history *self, db_span day, int64_t from)
{
    billing sums;
    start_billing(&sums, self, NULL);
    bool done = add_stays(&sums, self->state, (db_period){.from = from, .to = day.ended});
    if (done) {
        db_begin(self->state, DB_SOFT);
        SCOPE_MAP_EACH (bill, owed, &sums.bills)
            db_total_add(self->state, day.began, &owed->total);
        db_day_set(self->state, day);
        done = db_commit(self->state);
    }
    end_billing(&sums);
    return done;
}

static int largest_first(const void *a, const void *b)
{
    const db_total *first = a, *second = b;
    if (first->amount != second->amount)
        return first->amount < second->amount ? 1 : -1;
    return memcmp(&first->key, &second->key, sizeof first->key);
}

static void take_bills(history_statement *statement, const billing *sums)
{
    statement->bills = scope_allocate(sums->bills.count + 1, sizeof *statement->bills);
    SCOPE_MAP_EACH (bill, owed, &sums->bills) {
        if (!history_search_matches(sums->search, &owed->total.key))
            continue;
        statement->bills[statement->count++] = owed->total;
        statement->amount += owed->total.amount;
    }
    qsort(statement->bills, statement->count, sizeof *statement->bills, largest_first);
}

/* A day whose stays have gone cannot be split, so the period grows to hold it. */
static bool widen(history_statement *statement, db *state, const db_period *period, db_span days)
{
    if (days.began < period->from)
        statement->dates.from = days.began;
    if (days.ended > period->to)
        statement->dates.to = days.ended;
    statement->rounded = days.began < period->from || days.ended > period->to;
    return (days.began >= period->from || db_history_time_to_date(state, &statement->dates.from)) &&
           (days.ended <= period->to || db_history_time_to_date(state, &statement->dates.to));
}

static history_statement *make_statement(history_question *question)
{
    db *state = question->history->state;
    const db_period *period = &question->period;
    history_statement *statement = SCOPE_NEW(history_statement);
    statement->asked = statement->dates = question->dates;
    statement->search = scope_duplicate_text(question->search.text ? question->search.text : "");
    billing sums;
    start_billing(&sums, question->history, &question->search);
    db_span days = {0};
    bool read = db_days_for(state, period, &days) && widen(statement, state, period, days) &&
                db_totals_list(state, &(db_period){period->channel, days.began, days.ended}, add_total, &sums) &&
                add_stays(&sums, state, (db_period){period->channel, period->from, days.began}) &&
                add_stays(&sums, state, (db_period){period->channel, days.ended, period->to});
    if (sums.overflowed)
        snprintf(question->problem.text, sizeof question->problem.text,
                 "that makes more than %d bills; name a channel, search, or choose fewer days", MAX_BILLS);
    if (read && !sums.overflowed) {
        take_bills(statement, &sums);
    } else {
        history_statement_free(statement);
        statement = NULL;
    }
    end_billing(&sums);
    return statement;
}

void history_statement_free(history_statement *statement)
{
    if (!statement)
        return;
    free(statement->search);
    free(statement->bills);
    free(statement);
}

static double in_hours(double amount)
{
    return amount / scope_duration_seconds(SCOPE_HOUR);
}

static json_t *bill_json(const db_total *owed)
{
    return json_pack("{ss so ss sf sf}", "channel", scope_channel_text(&owed->key.channel).text, "receiver",
                     output_json_address(&owed->key.receiver.address), "kind",
                     scope_receiver_is_plain(&owed->key.receiver) ? "plain" : "scoped", "seconds",
                     scope_duration_seconds(owed->present), "amount", in_hours(owed->amount));
}

static json_t *describe(const history_statement *statement, const http_page *wanted)
{
    json_t *page = json_array();
    for (size_t i = wanted->offset; i < statement->count && json_array_size(page) < wanted->limit; i++)
        json_array_append_new(page, bill_json(&statement->bills[i]));
    json_t *answer = json_pack("{so so sf so so*}", "from", history_time_json(statement->dates.from), "to",
                               history_time_json(statement->dates.to), "amount", in_hours(statement->amount), "bills",
                               page, "rounded", statement->rounded ? json_true() : NULL);
    http_page_describe(wanted, statement->count, answer);
    return answer;
}

static bool continues(const history_statement *statement, const history_question *question)
{
    const db_period *dates = &question->dates;
    return statement && question->page.offset > 0 && statement->asked.from == dates->from &&
           statement->asked.to == dates->to && scope_channel_equal(&statement->asked.channel, &dates->channel) &&
           strcmp(statement->search, question->search.text ? question->search.text : "") == 0;
}

/* The past does not change, so the later pages of a period come from the work done for its first. */
bool history_make_bills(history_question *question)
{
    history *self = question->history;
    if (!continues(self->statement, question)) {
        history_statement_free(self->statement);
        self->statement = make_statement(question);
    }
    if (!self->statement)
        return false;
    question->answer = describe(self->statement, &question->page);
    if (question->page.offset + question->page.limit >= self->statement->count) {
        history_statement_free(self->statement);
        self->statement = NULL;
    }
    return true;
}
