"""A host with so many guests that it sends their sound two packets at a time."""

import pytest

from harness import program


@pytest.mark.realtime
def test_every_guest_in_a_hall_gets_every_packet(make_lab):
    lab = make_lab("host chair hall\nlink chair hall\n", routers=[])
    chair = lab["chair"]
    chair.daemon("scopecast-manager", "--guests", "0.0.0.0:8443")
    invitation = chair.json("session", "create", "talk", "--admit", "auto")["invitation"]
    manager = chair.run("pgrep", "-f", "^scopecast-manager").stdout.strip()
    crowd = lab["hall"].run(program("../bench/meeting_crowd"), f"{chair.address}:8443", invitation, 260, 1, manager)
    assert float(crowd.stdout.split()[2]) == 1
