#include "cli/trace_summary.h"

#include <inttypes.h>
#include <stdlib.h>

#include "cli/destination.h"
#include "formats/escape.h"
#include "formats/rows.h"

typedef struct totals {
    uint64_t frames, datagrams;
    bool has_ethercat;
    uint64_t services[BG_SERVICES];
} totals;

static totals add_up(const bg_trace *trace) {
    totals sum = {0};
    bg_tracer *tracer;
    for (size_t i = 0; (tracer = bg_trace_tracer(trace, i)); i++) {
        const bg_trace_counts *counts = bg_tracer_counts(tracer);
        sum.frames += counts->frames;
        sum.datagrams += counts->datagrams;
        sum.has_ethercat |= bg_tracer_network(tracer)->medium == BG_MEDIUM_ETHERCAT;
        for (size_t node = 0; node < counts->node_limit; node++)
            for (size_t service = 0; service < BG_SERVICES; service++)
                sum.services[service] += counts->by_node[node][service];
    }
    return sum;
}

static void put_number(const char *before, const char *name, uint64_t number) {
    char text[96];
    snprintf(text, sizeof text, "%s\"%s\":%" PRIu64, before, name, number);
    bg_output_text(cli_stdout(), text);
}

static void put_services(const uint64_t *counts) {
    size_t listed = 0;
    bg_output_text(cli_stdout(), ",\"services\":{");
    for (bg_service service = 0; service < BG_SERVICES; service++)
        if (counts[service])
            put_number(listed++ ? "," : "", bg_service_name(service), counts[service]);
    bg_output_text(cli_stdout(), "}");
}

/* `bus` is in JSON's syntax. Returns whether the node had anything. */
static bool put_node(const char *bus, size_t node, const uint64_t *counts, bool is_first) {
    uint64_t count = 0;
    for (size_t service = 0; service < BG_SERVICES; service++)
        count += counts[service];
    if (count == 0)
        return false;
    bg_output_text(cli_stdout(), is_first ? "\n  {\"bus\":" : ",\n  {\"bus\":");
    bg_output_text(cli_stdout(), bus);
    if (node)
        put_number(",", "node", node);
    else
        bg_output_text(cli_stdout(), ",\"node\":null");
    put_number(",", "count", count);
    put_services(counts);
    bg_output_text(cli_stdout(), "}");
    return true;
}

static bg_result print_document(const bg_trace *trace, const totals *sum, bg_error *error) {
    put_number("{", "frames", sum->frames);
    if (sum->has_ethercat)
        put_number(",", "datagrams", sum->datagrams);
    put_services(sum->services);
    bg_output_text(cli_stdout(), ",\"nodes\":[");
    size_t listed = 0;
    bg_tracer *tracer;
    for (size_t i = 0; (tracer = bg_trace_tracer(trace, i)); i++) {
        const bg_trace_counts *counts = bg_tracer_counts(tracer);
        char *bus = bg_escape_copy(bg_tracer_network(tracer)->name, BG_TO_JSON);
        if (!bus)
            return bg_fail_memory(error);
        for (size_t node = 0; node < counts->node_limit; node++)
            listed += put_node(bus, node, counts->by_node[node], listed == 0);
        free(bus);
    }
    bg_output_text(cli_stdout(), listed ? "\n]}\n" : "]}\n");
    return BG_OK;
}

static void put_rows(bg_rows *table, bg_tracer *tracer) {
    const bg_trace_counts *counts = bg_tracer_counts(tracer);
    for (size_t node = 0; node < counts->node_limit; node++) {
        for (bg_service service = 0; service < BG_SERVICES; service++) {
            if (!counts->by_node[node][service])
                continue;
            bg_rows_text(table, bg_tracer_network(tracer)->name);
            if (node)
                bg_rows_uint(table, node);
            else
                bg_rows_text(table, NULL);
            bg_rows_text(table, bg_service_name(service));
            bg_rows_uint(table, counts->by_node[node][service]);
        }
    }
}

bg_result cli_print_trace_summary(const bg_trace *trace, bg_format format, bg_error *error) {
    static const bg_column columns[] = {{.name = "bus"},
                                        {.name = "node", .right = true},
                                        {.name = "service"},
                                        {.name = "count", .right = true},
                                        {0}};
    totals sum = add_up(trace);
    if (format == BG_FORMAT_JSON)
        return print_document(trace, &sum, error);
    bg_rows *table = bg_rows_create(cli_stdout(), format, "counts", columns);
    if (!table)
        return bg_fail_memory(error);
    for (size_t i = 0; bg_trace_tracer(trace, i); i++)
        put_rows(table, bg_trace_tracer(trace, i));
    bg_rows_close(table);
    bg_output_flush(cli_stdout(), NULL);
    cli_say(sum.has_ethercat ? "%" PRIu64 " frames, with %" PRIu64 " datagrams"
                             : "%" PRIu64 " frames",
            sum.frames, sum.datagrams);
    return BG_OK;
}
