#include "libscope/base/result.h"

const char *scope_result_text(scope_result result)
{
    static const char *const texts[] = {
        [SCOPE_OK] = "done",
        [SCOPE_INVALID] = "invalid",
        [SCOPE_FULL] = "limit reached",
        [SCOPE_NOT_FOUND] = "not found",
        [SCOPE_EXISTS] = "already exists",
        [SCOPE_AMBIGUOUS] = "ambiguous",
        [SCOPE_DENIED] = "denied",
        [SCOPE_TOO_LARGE] = "too large",
        [SCOPE_NOT_READY] = "not ready",
    };
    return (size_t)result < SCOPE_COUNT_OF(texts) ? texts[result] : "unknown result";
}
