#include "tests/unit/support/test.h"

#include "apps/program/file.h"
#include "libscope/playlist/m3u.h"
#include "libscope/playlist/url.h"

#include <stdlib.h>
#include <string.h>

static void note_line(void *lines, unsigned line, __attribute__((unused)) const char *text,
                      __attribute__((unused)) const char *problem)
{
    *(uint32_t *)lines |= UINT32_C(1) << line;
}

TEST(each_form_of_a_channel_is_read)
{
    static const char *const forms[][2] = {
        {"10.0.0.2@232.1.1.1", "10.0.0.2@232.1.1.1"},
        {"udp://10.0.0.2@232.1.1.1:5004", "10.0.0.2@232.1.1.1:5004"},
        {"rtp://@239.1.1.1:5004", "@239.1.1.1:5004"},
        {"udp://0.0.0.0@239.1.1.1:5004/", "@239.1.1.1:5004"},
        {"239.1.1.1:1234", "@239.1.1.1:1234"},
        {"udp://232.1.1.1:5004?fifo_size=1000&sources=10.0.0.2", "10.0.0.2@232.1.1.1:5004"},
        {"udp://[ff3e::8000:1]:5004?sources=2001:db8::1", "[2001:db8::1]@[ff3e::8000:1]:5004"},
        {"http://box:4022/rtp/10.0.0.2@232.1.1.1:5004", "10.0.0.2@232.1.1.1:5004"},
        {"udp://232.1.1.1:5004?sources=10.0.0.2,10.0.0.3", NULL},
        {"10.0.0.2@232.1.1.1:5004?sources=10.0.0.3", NULL},
        {"10.0.0.2@[ff3e::8000:1]", NULL},
        {"232.1.1.2@232.1.1.1", NULL},
        {"udp://@:1234", NULL},
        {"udp://@224.0.0.1:1234", NULL},
        {"udp://@239.1.1.1:65536", NULL},
        {"srt://239.1.1.1:1234", NULL},
        {"", NULL},
    };
    for (size_t i = 0; i < SCOPE_COUNT_OF(forms); i++) {
        scope_channel channel;
        uint16_t port;
        const char *problem = scope_channel_url_read(forms[i][0], &channel, &port);
        assert_string_equal(problem ? "refused" : scope_channel_url_text(&channel, port).text,
                            forms[i][1] ? forms[i][1] : "refused");
    }
}

TEST(a_providers_list_keeps_its_names_logos_groups_and_guide)
{
    char *text = file_read_text("tests/data/playlists/provider.m3u", 4096);
    scope_playlist list = {0};
    uint32_t lines = 0;
    scope_m3u_read(&list, text, note_line, &lines);
    assert_int_equal(lines, 1 << 14 | 1 << 15);
    char *written = scope_m3u_write(&list, NULL);
    assert_string_equal(
        written, "#EXTM3U url-tvg=\"http://guide.example/guide.xml.gz\"\n"
                 "#EXTINF:-1 tvg-id=\"news.example\" tvg-logo=\"http://logos.example/n.png?w=1,h=2\" "
                 "group-title=\"News, local\",News 24, HD\nrtp://10.9.0.2@232.1.1.1:5004\n"
                 "#EXTINF:-1 group-title=\"Régions\",Télé Côte\nudp://@239.1.1.2:1234\n"
                 "#EXTINF:-1 tvg-id=\"sport.example\" group-title=\"Sport\",Sport x=1\nudp://10.9.0.3@232.1.1.3:5004\n"
                 "#EXTINF:-1,Films\nudp://@239.1.1.4:1234\n"
                 "#EXTINF:-1 tvg-logo=\"six.png\",Six\nrtp://[2001:db8::1]@[ff3e::8000:6]:5004\n"
                 "#EXTINF:-1,@239.1.1.7:1234\nudp://@239.1.1.7:1234\n");
    free(written);
    scope_playlist_free(&list);
    free(text);
}

TEST(a_text_is_cut_between_letters_and_holds_no_line_end)
{
    char field[SCOPE_PLAYLIST_TEXT_SIZE], text[301] = "";
    for (char *end = text; end < text + 300;)
        end = stpcpy(end, "é");
    assert_false(scope_playlist_set_text(field, text, strlen(text)));
    assert_int_equal(strlen(field), 254);
    assert_true(scope_playlist_set_text(field, "a\nfile:b\r", 9));
    assert_string_equal(field, "a file:b");
    assert_true(scope_playlist_set_text(field, "\xc2\x9bm\xc2\xb0", 5));
    assert_string_equal(field, "m°");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_form_of_a_channel_is_read),
        cmocka_unit_test(a_providers_list_keeps_its_names_logos_groups_and_guide),
        cmocka_unit_test(a_text_is_cut_between_letters_and_holds_no_line_end),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
