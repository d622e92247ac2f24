#include "apps/manager/return_paths.h"

#include "libscope/base/memory.h"
#include "libscope/host/local_network.h"

typedef struct return_path {
    scope_public_key key;
    scope_endpoint endpoint;
    scope_address dialled;
} return_path;

void return_paths_init(return_paths *paths, scope_random *random)
{
    SCOPE_MAP_INIT(&paths->by_key, return_path, key, random);
    SCOPE_MAP_INIT(&paths->by_endpoint, return_path, endpoint, random);
}

void return_paths_clear(return_paths *paths)
{
    scope_map_clear(&paths->by_endpoint, NULL);
    scope_map_clear(&paths->by_key, free);
}

static void drop(return_paths *paths, return_path *path)
{
    if (!path)
        return;
    scope_map_remove(&paths->by_key, &path->key);
    scope_map_remove(&paths->by_endpoint, &path->endpoint);
    free(path);
}

void return_paths_note(return_paths *paths, const scope_public_key *key, const scope_endpoint *endpoint,
                       const scope_address *dialled)
{
    return_paths_forget(paths, key);
    drop(paths, scope_map_find(&paths->by_endpoint, endpoint));
    return_path *path = scope_duplicate(&(return_path){*key, *endpoint, *dialled}, sizeof *path);
    scope_map_insert(&paths->by_key, path);
    scope_map_insert(&paths->by_endpoint, path);
}

void return_paths_forget(return_paths *paths, const scope_public_key *key)
{
    drop(paths, scope_map_find(&paths->by_key, key));
}

const scope_address *return_paths_find(const return_paths *paths, const scope_endpoint *endpoint)
{
    const return_path *path = scope_map_find(&paths->by_endpoint, endpoint);
    return path ? &path->dialled : NULL;
}

bool return_paths_prune(return_paths *paths)
{
    size_t before = paths->by_key.count;
    scope_address judged = {0};
    bool is_ours = false;
    SCOPE_MAP_EACH (return_path, path, &paths->by_key) {
        if (!scope_address_equal(&path->dialled, &judged))
            is_ours = scope_local_interface_of(&path->dialled) != 0;
        judged = path->dialled;
        if (!is_ours)
            drop(paths, path);
    }
    return paths->by_key.count < before;
}
