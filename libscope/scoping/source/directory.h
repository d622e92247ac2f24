/* The source's end of the directory (scoping/directory/message.h). */
#pragma once

#include "libscope/playlist/m3u.h"
#include "libscope/scoping/source/source.h"

/* The list, valid until the next call. `edition` must change whenever the list does. It may read the source. */
typedef const scope_playlist *scope_source_lister(void *context, scope_time now, uint32_t *edition);

/* Until this is called, the list is empty. */
void scope_source_offer_directory(scope_source *source, scope_source_lister *list, void *context);
