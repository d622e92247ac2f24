/* stand_in_user CHANNEL SERVER: joins through the library with J = 2, and prints its first event. */
#include "apps/library/scopecast.h"

#include <stdio.h>

int main(int argc, char **argv)
{
    scopecast *host = argc == 3 ? scopecast_new() : NULL;
    if (!host)
        return SCOPECAST_FAILED;
    scopecast_join *join = scopecast_join_new(host, argv[1], NULL);
    scopecast_join_set_limits(join, 2, 2);
    scopecast_join_set_source_server(join, argv[2]);
    scopecast_join_start(join);
    puts(scopecast_event_text(scopecast_next(host, -1)));
    scopecast_free(host);
    return SCOPECAST_OK;
}
