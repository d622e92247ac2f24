#include "apps/http/metrics.h"

#include "libscope/base/text.h"

#include <event2/buffer.h>
#include <stdio.h>
#include <stdlib.h>

static void write_label(http_metrics *metrics, const char *label, const char *value)
{
    char *printable = scope_text_printable(value);
    evbuffer_add_printf(metrics->text, "%s=\"", label);
    for (const char *at = printable; *at; at++)
        evbuffer_add_printf(metrics->text, "%s%c", *at == '"' || *at == '\\' ? "\\" : "", *at);
    evbuffer_add_printf(metrics->text, "\"");
    free(printable);
}

static void write_sample(http_metrics *metrics, const char *label_value, double value)
{
    evbuffer_add_printf(metrics->text, "%s{", metrics->name);
    write_label(metrics, metrics->label, label_value);
    evbuffer_add_printf(metrics->text, "} %.15g\n", value);
}

void http_metrics_info(http_metrics *metrics, const char *label_value, const char *fact, const char *text)
{
    if (++metrics->samples > HTTP_METRIC_MAX_SAMPLES) {
        metrics->other++;
        return;
    }
    evbuffer_add_printf(metrics->text, "%s{", metrics->name);
    write_label(metrics, metrics->label, label_value);
    evbuffer_add_printf(metrics->text, ",");
    write_label(metrics, fact, text);
    evbuffer_add_printf(metrics->text, "} 1\n");
}

void http_metrics_finish(http_metrics *metrics)
{
    if (metrics->samples > HTTP_METRIC_MAX_SAMPLES)
        write_sample(metrics, "other", metrics->other);
    *metrics = (http_metrics){.text = metrics->text};
}

void http_metrics_family(http_metrics *metrics, http_metric_type type, const char *name, const char *help,
                         const char *label)
{
    http_metrics_finish(metrics);
    snprintf(metrics->name, sizeof metrics->name, "scopecast_%s", name);
    metrics->label = label;
    evbuffer_add_printf(metrics->text, "# HELP %s %s\n# TYPE %s %s\n", metrics->name, help, metrics->name,
                        type == HTTP_METRIC_COUNTER ? "counter" : "gauge");
}

void http_metrics_sample(http_metrics *metrics, const char *label_value, double value)
{
    if (++metrics->samples > HTTP_METRIC_MAX_SAMPLES)
        metrics->other += value;
    else
        write_sample(metrics, label_value, value);
}

void http_metrics_counters(http_metrics *metrics, const char *name, const char *help, const char *label, json_t *counts)
{
    http_metrics_family(metrics, HTTP_METRIC_COUNTER, name, help, label);
    const char *key;
    const json_t *count;
    json_object_foreach (counts, key, count)
        http_metrics_sample(metrics, key, json_number_value(count));
    json_decref(counts);
}

static void write_alone(http_metrics *metrics, http_metric_type type, const char *name, const char *help, double value)
{
    http_metrics_family(metrics, type, name, help, NULL);
    evbuffer_add_printf(metrics->text, "%s %.15g\n", metrics->name, value);
}

void http_metrics_gauge(http_metrics *metrics, const char *name, const char *help, double value)
{
    write_alone(metrics, HTTP_METRIC_GAUGE, name, help, value);
}

void http_metrics_counter(http_metrics *metrics, const char *name, const char *help, double value)
{
    write_alone(metrics, HTTP_METRIC_COUNTER, name, help, value);
}
