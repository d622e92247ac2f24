/* A workload written by hand, one step on each line. */

#include "apps/print/log.h"
#include "apps/program/file.h"
#include "apps/sim/scoping/workload.h"
#include "libscope/base/memory.h"
#include "libscope/base/parse.h"
#include "libscope/base/text.h"

#include <string.h>
#include <strings.h>

enum { MOST_BYTES = 1 << 20, MOST_WORDS = 4 };

typedef struct {
    sim_workload *load;
    const sim_delivery *tree;
    size_t *open_visit; /* for each node: one more than the number of its visit, or 0 */
} script;

static bool read_threshold(const char *word, uint32_t *threshold)
{
    uint64_t value = SCOPE_UNLIMITED;
    bool valid = !word || strcasecmp(word, "inf") == 0 || scope_parse_unsigned(word, 0, SCOPE_UNLIMITED - 1, &value);
    *threshold = (uint32_t)value;
    return valid;
}

static bool is_site(const sim_delivery *tree, uint32_t node)
{
    for (uint32_t i = 0; i < tree->site_count; i++) {
        if (tree->sites[i] == node)
            return true;
    }
    return false;
}

/* Returns what is wrong, or NULL. A join ends the host's last one, which may have been refused or forced out. */
static const char *take_step(script *self, char *const *words, scope_time now)
{
    bool joins = strcasecmp(words[0], "join") == 0;
    if (!words[1] || words[joins ? 4 : 2] || (!joins && strcasecmp(words[0], "leave") != 0))
        return "write 'join HOST [J [L]]' or 'leave HOST'";
    uint32_t node = topology_find_node(self->tree->network, words[1]);
    if (!is_site(self->tree, node))
        return "the topology has no such host behind a router from the source; check the name";
    sim_visit visit = {node, node, now, SCOPE_NEVER};
    if (!read_threshold(words[2], &visit.thresholds.join) || !read_threshold(words[3], &visit.thresholds.leave))
        return "J and L are whole numbers, or inf";
    if (visit.thresholds.join > visit.thresholds.leave)
        return "J is above L; lower it";
    if (self->open_visit[node])
        self->load->visits[self->open_visit[node] - 1].end = now;
    if (joins)
        sim_workload_add(self->load, visit);
    self->open_visit[node] = joins ? self->load->visit_count : 0;
    return NULL;
}

bool sim_workload_read(sim_workload *load, const char *path, const sim_delivery *tree, scope_duration step)
{
    char *text = file_read_text(path, MOST_BYTES);
    if (!text)
        return false;
    *load = (sim_workload){.receivers = tree->network->node_count, .end = step};
    script self = {load, tree, scope_allocate(load->receivers, sizeof(size_t))};
    const char *problem = NULL;
    unsigned number = 0;
    for (char *rest = text, *line; !problem && (line = scope_text_next_line(&rest)); number++) {
        char *words[MOST_WORDS + 1] = {0};
        line[strcspn(line, "#")] = '\0';
        for (size_t i = 0; i <= MOST_WORDS; i++)
            words[i] = strtok_r(NULL, " \t", &line);
        if (words[0]) {
            problem = take_step(&self, words, load->end);
            load->end += step;
        }
    }
    if (problem)
        log_error("%s:%u: %s", path, number, problem);
    else if (load->visit_count == 0)
        log_error("%s: nobody joins; write 'join HOST [J [L]]'", path);
    free(self.open_visit);
    free(text);
    bool well = !problem && load->visit_count > 0;
    if (!well)
        sim_workload_release(load);
    return well;
}
