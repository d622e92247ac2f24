/* Writes Prometheus's text format. Every name gets the prefix "scopecast_"; a counter's should end in "_total".
 * Labels are bounded: past HTTP_METRIC_MAX_SAMPLES, a family's samples are summed under the label value "other". */
#pragma once

#include <jansson.h>

struct evbuffer;

#define HTTP_METRIC_MAX_SAMPLES 256

typedef enum http_metric_type { HTTP_METRIC_GAUGE, HTTP_METRIC_COUNTER } http_metric_type;

typedef struct http_metrics {
    struct evbuffer *text;
    char name[96]; /* of the open family */
    const char *label;
    unsigned samples;
    double other;
} http_metrics;

void http_metrics_gauge(http_metrics *metrics, const char *name, const char *help, double value);
void http_metrics_counter(http_metrics *metrics, const char *name, const char *help, double value);

/* Opens a family whose samples differ in one label. */
void http_metrics_family(http_metrics *metrics, http_metric_type type, const char *name, const char *help,
                         const char *label);
void http_metrics_sample(http_metrics *metrics, const char *label_value, double value);
/* A sample of 1 with a second label, which holds a fact in words. Past the limit it is counted under "other". */
void http_metrics_info(http_metrics *metrics, const char *label_value, const char *fact, const char *text);

/* A whole family, with a sample for each member of the object. Takes the reference. */
void http_metrics_counters(http_metrics *metrics, const char *name, const char *help, const char *label,
                           json_t *counts);

/* Closes the last family. */
void http_metrics_finish(http_metrics *metrics);
