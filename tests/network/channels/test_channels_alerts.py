"""The alert rules that the package ships."""

import re
from pathlib import Path

TOP = Path(__file__).parents[3]
RULES = TOP / "docs/examples/alerts.yml"


def test_the_rules_fire_when_they_should(local):
    local.run("promtool", "check", "rules", "--lint-fatal", RULES)
    local.run("promtool", "test", "rules", TOP / "tests/data/alerts/cases.yml")


def test_the_rules_use_only_metrics_that_a_source_has(make_lab):
    host = make_lab("router r\nhost h\nlink h r", routers=[])["h"]
    host.daemon("scopecast-source", "--routers", "10.0.0.0/8")
    metrics = host.run("curl", "-sf", "--unix-socket", host.home / "source.sock", "http://localhost/metrics").stdout
    used = set(re.findall(r"scopecast_\w+", RULES.read_text()))
    assert used and used <= set(re.findall(r"# TYPE (\w+)", metrics))
