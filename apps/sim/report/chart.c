/* All text here is the program's own, never a file's, so none needs escaping. */

#include "apps/sim/report/chart.h"

#include <math.h>

enum { PANEL_WIDTH = 480, PANEL_HEIGHT = 340, LEFT = 62, RIGHT = 456, TOP = 36, BOTTOM = 236, LEGEND = 288 };

/* Okabe and Ito's, which stay apart for the colour-blind. */
static const char *const colours[SIM_PLOT_LINES] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                                    "#e69f00", "#56b4e9", "#555555", "#999933"};

/* In powers of ten if `logarithmic`. */
typedef struct {
    double least, most, step;
    bool logarithmic;
    double from, to; /* pixels */
} axis;

static void include(axis *scale, double value)
{
    value = scale->logarithmic ? log10(value) : value;
    scale->least = fmin(scale->least, value);
    scale->most = fmax(scale->most, value);
}

static void round_out(axis *scale)
{
    if (!scale->logarithmic)
        scale->least = fmin(scale->least, 0);
    if (scale->most <= scale->least)
        scale->most = scale->least + 1;
    double rough = (scale->most - scale->least) / 6;
    double power = pow(10, floor(log10(rough)));
    scale->step = scale->logarithmic ? ceil(rough) : power * (rough > 5 * power ? 10 : rough > 2 * power ? 5 : 2);
    scale->least = floor(scale->least / scale->step) * scale->step;
    scale->most = ceil(scale->most / scale->step) * scale->step;
}

static double pixel(const axis *scale, double position)
{
    return scale->from + (position - scale->least) / (scale->most - scale->least) * (scale->to - scale->from);
}

static double place(const axis *scale, double value)
{
    return pixel(scale, scale->logarithmic ? log10(value) : value);
}

static void fit_axes(const sim_plot *plot, axis *x, axis *y)
{
    for (size_t point = 0; point < plot->point_count; point++) {
        include(x, plot->x[point]);
        double value;
        for (size_t line = 0; line < plot->line_count; line++) {
            if (sim_plot_value(&plot->lines[line], point, &value))
                include(y, value);
        }
    }
    round_out(y);
    if (plot->has_words)
        *x = (axis){-0.5, (double)plot->point_count - 0.5, 1, false, x->from, x->to};
    else
        round_out(x);
}

static void write_tick(FILE *out, const axis *scale, double position, bool upright)
{
    double value = scale->logarithmic ? pow(10, position) : position;
    double unit = fabs(value) >= 1e6 ? 1e6 : fabs(value) >= 1e4 ? 1e3 : 1;
    double at = pixel(scale, position);
    if (upright)
        fprintf(out, "<path d='M%d %.1fH%d' stroke='#ddd'/><text x='%d' y='%.1f' text-anchor='end'>", LEFT, at, RIGHT,
                LEFT - 6, at + 4);
    else
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>", at, BOTTOM + 16);
    fprintf(out, "%.4g%s</text>\n", value / unit, unit == 1 ? "" : unit == 1e3 ? "k" : "M");
}

static void write_axes(FILE *out, const sim_plot *plot, const axis *x, const axis *y)
{
    for (int tick = 0; tick <= lround((y->most - y->least) / y->step); tick++)
        write_tick(out, y, y->least + tick * y->step, true);
    for (int tick = 0; !plot->has_words && tick <= lround((x->most - x->least) / x->step); tick++)
        write_tick(out, x, x->least + tick * x->step, false);
    for (size_t point = 0; plot->has_words && point < plot->point_count; point++)
        fprintf(out, "<text x='%.1f' y='%d' text-anchor='middle'>%s</text>\n", pixel(x, (double)point), BOTTOM + 16,
                plot->words[point].text);
    fprintf(out, "<path d='M%d %dV%dH%d' fill='none' stroke='#555'/>\n", LEFT, TOP, BOTTOM, RIGHT);
}

static void write_bars(FILE *out, const sim_plot *plot, size_t line, const axis *x, const axis *y)
{
    double width = 0.8 * (pixel(x, 1) - pixel(x, 0)) / (double)plot->line_count;
    double value;
    for (size_t point = 0; point < plot->point_count; point++) {
        if (sim_plot_value(&plot->lines[line], point, &value))
            fprintf(out, "<rect x='%.1f' y='%.1f' width='%.1f' height='%.1f'/>\n",
                    pixel(x, (double)point - 0.4) + (double)line * width, place(y, value) - 1, width - 2,
                    BOTTOM - place(y, value) + 1);
    }
}

static void write_curve(FILE *out, const sim_plot *plot, const sim_line *line, const axis *x, const axis *y)
{
    double value;
    fputs("<polyline fill='none' points='", out);
    for (size_t point = 0; point < plot->point_count; point++) {
        if (sim_plot_value(line, point, &value))
            fprintf(out, "%.1f,%.1f ", place(x, plot->x[point]), place(y, value));
    }
    fputs("'/>", out);
    for (size_t point = 0; point < plot->point_count; point++) {
        if (sim_plot_value(line, point, &value))
            fprintf(out, "<circle cx='%.1f' cy='%.1f' r='2'/>", place(x, plot->x[point]), place(y, value));
    }
}

static void write_lines(FILE *out, const sim_plot *plot, const axis *x, const axis *y)
{
    size_t solid = 0;
    size_t dashed = 0;
    for (size_t i = 0; i < plot->line_count; i++) {
        const sim_line *line = &plot->lines[i];
        /* The paper's nth line takes the colour of our nth. */
        const char *colour = colours[line->dashed ? dashed++ : solid++];
        size_t key_x = LEFT + i / 3 * (plot->line_count > 6 ? 135 : 200);
        size_t key_y = LEGEND + i % 3 * 15;
        fprintf(out, "<g stroke='%s' fill='%s' stroke-width='1.6'%s>", colour, line->dashed ? "none" : colour,
                line->dashed ? " stroke-dasharray='5 3'" : "");
        if (plot->has_words)
            write_bars(out, plot, i, x, y);
        else
            write_curve(out, plot, line, x, y);
        fprintf(out, "<path d='M%zu %zuh20'/></g><text x='%zu' y='%zu'>%s</text>\n", key_x, key_y, key_x + 25,
                key_y + 4, line->name.text);
    }
}

static void write_panel(FILE *out, const sim_panel *panel, const sim_plot *plot, size_t position)
{
    axis x = {INFINITY, -INFINITY, 1, panel->log_x, LEFT, RIGHT};
    axis y = {INFINITY, -INFINITY, 1, panel->log_y, BOTTOM, TOP};
    fit_axes(plot, &x, &y);
    fprintf(out, "<g transform='translate(%zu %zu)'>\n", position % 2 * PANEL_WIDTH, position / 2 * PANEL_HEIGHT);
    fprintf(out, "<text x='%d' y='22' font-size='13' font-weight='bold'>%s</text>\n", LEFT, panel->title);
    fprintf(out, "<text x='%d' y='%d' text-anchor='middle'>%s</text>\n", (LEFT + RIGHT) / 2, BOTTOM + 33, panel->x);
    write_axes(out, plot, &x, &y);
    write_lines(out, plot, &x, &y);
    fputs("</g>\n", out);
}

/* Returns how many panels have anything to show. With no stream it only counts. */
static size_t write_panels(FILE *out, const sim_panel *panels, const json_t *rows)
{
    size_t shown = 0;
    for (const sim_panel *panel = panels; panel->title; panel++) {
        sim_plot plot;
        sim_plot_gather(&plot, panel, rows);
        if (out && plot.line_count > 0)
            write_panel(out, panel, &plot, shown);
        shown += plot.line_count > 0;
    }
    return shown;
}

void sim_chart_write(FILE *out, const char *title, const sim_panel *panels, const json_t *rows)
{
    size_t height = (write_panels(NULL, panels, rows) + 1) / 2 * PANEL_HEIGHT;
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%zu' viewBox='0 0 %d %zu' role='img' "
            "font-family='sans-serif' font-size='11' fill='#222'>\n<title>%s</title>\n"
            "<rect width='100%%' height='100%%' fill='#fff'/>\n",
            2 * PANEL_WIDTH, height, 2 * PANEL_WIDTH, height, title);
    write_panels(out, panels, rows);
    fputs("</svg>\n", out);
}
