#include "apps/agent/survey.h"

#include "libscope/base/memory.h"
#include "libscope/host/clock.h"
#include "libscope/host/kernel_groups.h"

/* A join during one reading can make the kernel skip a line. */
enum { READINGS = 2 };

static void note_join(void *context, const scope_kernel_join *join)
{
    agent_survey *survey = context;
    if (survey->count > 0 && survey->busy[survey->count - 1] == join->interface)
        return;
    *SCOPE_APPEND(survey->busy, survey->count, survey->capacity) = join->interface;
}

static bool take(agent_survey *survey)
{
    scope_time now = scope_clock_now();
    agent_survey_clear(survey);
    for (int i = 0; i < READINGS; i++)
        if (!scope_kernel_joins_read(survey->family, note_join, survey))
            return false;
    survey->taken_at = now;
    return true;
}

bool agent_survey_finds_idle(agent_survey *survey, unsigned interface, scope_time since)
{
    if (survey->taken_at <= since && !take(survey))
        return false;
    for (size_t i = 0; i < survey->count; i++)
        if (survey->busy[i] == interface)
            return false;
    return true;
}

void agent_survey_clear(agent_survey *survey)
{
    free(survey->busy);
    *survey = (agent_survey){survey->family};
}
