"""What the page's daemon tells other programs, given the page's sign-in link."""

import subprocess
import urllib.request


def fetch(url, path):
    base, token = url.split("/#token=")
    request = urllib.request.Request(base + path, headers={"Authorization": f"Bearer {token}"})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return response.read().decode()


def scrape(url):
    """The metrics, once promtool has accepted them."""
    metrics = fetch(url, "/metrics")
    checked = subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, capture_output=True)
    assert checked.returncode == 0, checked.stderr
    return metrics
