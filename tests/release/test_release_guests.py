"""Host names and the guests' port, which the first release does not know."""

from harness.guests import set_names
from harness.meeting import Meeting

PAIR = "router r\nhost s a\nlink s r\nlink r a\n"


def test_a_released_member_joins_by_an_invitation_with_an_annex(release, make_lab):
    lab = make_lab(PAIR, routers=[])
    set_names(lab["s"], meet=[lab["s"].address])
    lab["s"].daemon("scopecast-manager", "--guests", "0.0.0.0:8443")
    meeting = Meeting(lab["s"], "--admit", "auto", "--address", "meet", start_manager=False)
    assert meeting.created["link"] == f"https://meet:8443/#{meeting.invitation}"
    lab["a"].use_programs(release.bin)
    meeting.seat(lab["s"], lab["a"])


def test_a_released_manager_is_given_the_address_of_a_name(release, make_lab):
    host = make_lab(PAIR, routers=[])["s"]
    set_names(host, meet=[host.address])
    host.daemon(release.bin / "scopecast-manager")
    created = host.run("scopecast", "session", "create", "talk", "--address", "meet")
    assert f"{host.address}:5102" in created.stdout and "keep a name" in created.stderr
