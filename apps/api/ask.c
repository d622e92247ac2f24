#include "apps/api/ask.h"

#include "libscope/base/memory.h"

typedef struct question {
    member_answer_function *answered;
    void *context;
} question;

static void fail(const question *asked, int status, const char *problem)
{
    json_t *body = json_pack("{ss}", "error", problem);
    asked->answered(asked->context, status, body);
    json_decref(body);
}

void member_ask(session_participant *participant, const json_t *request, member_answer_function *answered,
                void *context)
{
    char text[SESSION_MAX_REQUEST];
    size_t size = json_dumpb(request, text, sizeof text, JSON_COMPACT);
    question *asked = scope_duplicate(&(question){answered, context}, sizeof *asked);
    const char *problem = size > sizeof text
                              ? "the request is over its limit of 1200 bytes; shorten it"
                              : session_participant_request(participant, (scope_bytes){(uint8_t *)text, size}, asked);
    if (problem) {
        fail(asked, size > sizeof text ? 400 : 503, problem);
        free(asked);
    }
}

void member_take_answer(__attribute__((unused)) void *context, void *asker, scope_bytes reply, const char *problem)
{
    const question *asked = asker;
    json_t *document = problem ? NULL : json_loadb((const char *)reply.data, reply.size, 0, NULL);
    int status = 0;
    json_t *body = NULL;
    if (problem)
        fail(asked, 503, problem);
    else if (json_unpack(document, "{si so}", "status", &status, "body", &body) == 0 && status >= 200 && status < 600 &&
             json_is_object(body))
        asked->answered(asked->context, status, body);
    else
        fail(asked, 502, "cannot read the manager's answer; upgrade Scopecast on this host");
    json_decref(document);
    free(asker);
}
