#include "apps/sim/report/plot.h"

#include "apps/sim/report/report.h"

#include <string.h>

static bool is_selected(const sim_panel *panel, const json_t *row)
{
    for (size_t i = 0; i < SCOPE_COUNT_OF(panel->only) && panel->only[i].key; i++) {
        if (strcmp(sim_report_text(json_object_get(row, panel->only[i].key)).text, panel->only[i].value) != 0)
            return false;
    }
    return true;
}

static size_t find_point(sim_plot *plot, const json_t *x)
{
    scope_label word = sim_report_text(x);
    size_t point = 0;
    while (point < plot->point_count && strcmp(plot->words[point].text, word.text) != 0)
        point++;
    if (point == plot->point_count && point < SIM_PLOT_POINTS) {
        plot->has_words = json_is_string(x);
        plot->words[point] = word;
        plot->x[point] = plot->has_words ? (double)point : json_number_value(x);
        plot->point_count++;
    }
    return point;
}

static void extend(scope_label *name, const char *word)
{
    size_t used = strlen(name->text);
    snprintf(name->text + used, sizeof name->text - used, "%s%.40s", used ? ", " : "", word);
}

static sim_line *find_line(sim_plot *plot, const sim_panel *panel, const json_t *row, const char *key)
{
    scope_label name = {0};
    for (size_t i = 0; i < SCOPE_COUNT_OF(panel->series) && panel->series[i]; i++)
        extend(&name, sim_report_text(json_object_get(row, panel->series[i])).text);
    if (panel->y[1] || !panel->series[0])
        extend(&name, key);
    for (size_t line = 0; line < plot->line_count; line++) {
        if (strcmp(plot->lines[line].name.text, name.text) == 0)
            return &plot->lines[line];
    }
    if (plot->line_count == SIM_PLOT_LINES)
        return NULL;
    plot->lines[plot->line_count] = (sim_line){name, strncmp(key, "paper", strlen("paper")) == 0};
    return &plot->lines[plot->line_count++];
}

void sim_plot_gather(sim_plot *plot, const sim_panel *panel, const json_t *rows)
{
    *plot = (sim_plot){0};
    for (size_t k = 0; k < SIM_PANEL_KEYS && panel->y[k]; k++) {
        for (size_t i = 0; i < json_array_size(rows); i++) {
            const json_t *row = json_array_get(rows, i);
            const json_t *y = json_object_get(row, panel->y[k]);
            if (!is_selected(panel, row) || !json_is_number(y) || (panel->log_y && json_number_value(y) <= 0))
                continue;
            size_t point = find_point(plot, json_object_get(row, panel->x));
            sim_line *line = find_line(plot, panel, row, panel->y[k]);
            if (line && point < SIM_PLOT_POINTS) {
                line->sums[point] += json_number_value(y);
                line->counts[point]++;
            }
        }
    }
}

bool sim_plot_value(const sim_line *line, size_t point, double *y)
{
    if (line->counts[point] == 0)
        return false;
    *y = line->sums[point] / line->counts[point];
    return true;
}
