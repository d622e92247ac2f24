/* The forms and traps that the sample files do not show. */
#include "libscope/base/memory.h"
#include "libscope/trace/pasted/pasted.h"
#include "tests/unit/support/test.h"

#include <stdio.h>

static char summary[1024];

/* "SOURCE outcome: LINK LINK; " for each trace. */
static void summarise(void *context, const scope_pasted_trace *trace)
{
    FILE *out = context;
    fprintf(out, "%s %s:", trace->source.family ? scope_address_text(&trace->source).text : "?",
            scope_trace_outcome_name(trace->outcome));
    for (const scope_link *link = trace->path.links; link < trace->path.links + trace->path.length; link++)
        fprintf(out, " %s", scope_link_is_silent(link) ? "*" : scope_link_text(link).text);
    fputs(";", out);
}

static const char *read_text(const char *text)
{
    char *copy = scope_duplicate_text(text);
    summary[0] = '\0';
    FILE *out = fmemopen(summary, sizeof summary, "w");
    assert_non_null(out);
    scope_pasted_parse(copy, summarise, out);
    fclose(out);
    free(copy);
    return summary;
}

TEST(windows_tracert_reads_in_any_language)
{
    assert_string_equal(read_text("C:\\>tracert tx.example.net\n\n"
                                  "Tracing route to tx.example.net [10.0.0.2]\nover a maximum of 30 hops:\n\n"
                                  "  1    <1 ms    <1 ms    <1 ms  gw.example.net [10.0.3.1]\n"
                                  "  2     *        *        *     Request timed out.\n"
                                  "  3     2 ms     *        1 ms  10.0.1.1\n"
                                  "  4     2 ms     2 ms     1 ms  tx.example.net [10.0.0.2]\n\nTrace complete.\n"),
                        "10.0.0.2 reached: 10.0.1.1 * 10.0.3.1;");
    assert_string_equal(read_text("Routenverfolgung zu 10.0.0.2 \u00fcber maximal 30 Hops\n\n"
                                  "  1    <1 ms    <1 ms    <1 ms  10.0.3.1\n  2     1 ms    1 ms    1 ms  10.0.0.2\n"),
                        "10.0.0.2 reached: 10.0.3.1;");
    assert_string_equal(read_text("\u043a 10.0.0.2\n\n  1    <1 \u043c\u0441  10.0.3.1\n  2     1 ms  10.0.0.2\n"),
                        "10.0.0.2 reached: 10.0.3.1;");
    assert_string_equal(read_text("\u5230 10.0.0.2\n\n  1    <1 \u6beb\u79d2  10.0.3.1\n  2     1 ms  10.0.0.2\n"),
                        "10.0.0.2 reached: 10.0.3.1;");
    assert_string_equal(read_text("Routenverfolgung zu 10.0.0.2\n\n  1     *     *     *  Zeit\u00fcberschreitung\n"
                                  "  2     1 ms  10.0.2.1\n  3     1 ms  10.0.0.2\n"),
                        "10.0.0.2 reached: 10.0.2.1 *;");
}

TEST(the_screen_of_mtr_names_its_target)
{
    assert_string_equal(read_text("   My traceroute  [v0.95]\nh (10.0.3.2) -> tx (10.0.0.2)  2024-01-01T10:00:00+0000\n"
                                  "Keys:  Help   Display mode\n    Packets   Pings\n Host   Loss%   Snt\n"
                                  " 1. 10.0.3.1  0.0%  9\n 2. (waiting for reply)\n 3. 10.0.1.1  0.0%  9\n"),
                        "10.0.0.2 unanswered: 10.0.1.1 * 10.0.3.1;");
}

TEST(traceroute_takes_the_address_beside_a_name_and_skips_a_refusal)
{
    assert_string_equal(read_text("traceroute to tx (2001:db8::2), 30 hops max, 80 byte packets\n"
                                  " 1  _gateway (2001:db8:3::1)  0.3 ms  0.2 ms\n"
                                  " 2  * 10.9.9.9 (2001:db8:2::1)  0.4 ms other (2001:db8:7::1)  0.4 ms\n"
                                  " 3  tx (2001:db8::2)  0.5 ms\n"),
                        "2001:db8::2 reached: 2001:db8:2::1 2001:db8:3::1;");
    assert_string_equal(read_text("traceroute to 10.0.0.2 (10.0.0.2)\n 1  10.0.3.1  1 ms\n 2  10.0.3.1  3 ms !H\n"),
                        "10.0.0.2 unanswered: 10.0.3.1;");
}

TEST(tracepath_and_mtr_end_only_where_they_say_so)
{
    assert_string_equal(read_text(" 1?: [LOCALHOST]  pmtu 1500\n 1:  10.0.3.1  0.1ms\n 2:  10.0.3.1  0.1ms pmtu 1400\n"
                                  " 2:  10.0.2.1  0.1ms asymm  3\n 3:  no reply\n     Too many hops: pmtu 1400\n"),
                        "? unanswered: 10.0.2.1 10.0.3.1;");
    assert_string_equal(read_text("HOST: h  Loss%  Snt\n  1.|-- 10.0.3.1  0.0%  1\n  2.|-- ???  100.0  1\n"),
                        "? unanswered: 10.0.3.1;");
    assert_string_equal(read_text("$ mtr -rb 10.0.0.2\nStart: today\nHOST: h  Loss%  Snt\n"
                                  "  1.|-- gw (10.0.3.1)  0.0%  1\n  2.|-- 10.0.2.1  0.0%  1\n"),
                        "10.0.0.2 unanswered: 10.0.2.1 10.0.3.1;");
    assert_string_equal(read_text("HOST: h  Loss%  Snt\n  1.|-- 10.0.3.1  0.0%  1\n  2.|-- core.example.net  0.0%  1\n"
                                  "  3.|-- 10.0.0.2  0.0%  1\n  4.|-- 10.0.0.2  0.0%  1\n"),
                        "10.0.0.2 reached: * 10.0.3.1;");
}

TEST(mtrace_survives_restarts_statistics_and_hops_of_zeros)
{
    assert_string_equal(read_text("Mtrace from 10.0.0.2 to 10.0.3.2 via group 232.1.1.1\n  0  ? (10.0.3.2)\n"
                                  " -1  ? (10.0.3.1)  PIM\n -2  ? (10.0.8.1)  PIM\n -3  ? (10.0.7.1)  PIM\n"
                                  "Route must have changed...\n  0  ? (10.0.3.2)\n -1  ? (10.0.3.1)  PIM\n"
                                  " \u22122  0.0.0.0  PIM\n -3  ? (10.0.0.2)\nRound trip time 4 ms\n"
                                  "10.0.0.2  224.0.1.32  Packet Statistics\n 1  0/0 = --%  0 pps  10.0.3.1\n"),
                        "10.0.0.2 reached: * 10.0.3.1;");
}

TEST(the_passive_mode_of_mrouted_names_the_ends_in_reverse)
{
    assert_string_equal(read_text("Mtrace from 10.0.3.2 to 10.0.0.2 via group 232.1.1.1 (mxhop=32)\n  0  10.0.3.2\n"
                                  " -1  10.0.3.1  DVMRP  thresh^ 1\n -2  10.0.0.2\n"),
                        "10.0.0.2 reached: 10.0.3.1;");
}

TEST(a_summary_is_success_only_from_frr)
{
    assert_string_equal(read_text("Mtrace from 10.0.0.2 to 10.0.3.2 via RPF\n 0  10.0.3.2\n-1  10.0.3.1  PIM\n"
                                  "Round trip time 1 ms\n"),
                        "10.0.0.2 unanswered: 10.0.3.1;");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(windows_tracert_reads_in_any_language),
        cmocka_unit_test(the_screen_of_mtr_names_its_target),
        cmocka_unit_test(traceroute_takes_the_address_beside_a_name_and_skips_a_refusal),
        cmocka_unit_test(tracepath_and_mtr_end_only_where_they_say_so),
        cmocka_unit_test(mtrace_survives_restarts_statistics_and_hops_of_zeros),
        cmocka_unit_test(the_passive_mode_of_mrouted_names_the_ends_in_reverse),
        cmocka_unit_test(a_summary_is_success_only_from_frr),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
