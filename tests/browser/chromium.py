"""A page in headless Chromium. Methods are Playwright's own: page("css").click(), page.emulateMedia({...})."""

import json
import os
import subprocess
from pathlib import Path

from harness import wait_until

DESKTOP = {"width": 1440, "height": 860}
PHONE = {"width": 390, "height": 800}
LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"


class Locator:
    def __init__(self, driver, selector):
        self._driver = driver
        self._selector = selector

    def __getattr__(self, method):
        def call(*parameters):
            __tracebackhide__ = True
            request = {"selector": self._selector, "method": method, "parameters": parameters}
            print(json.dumps(request), file=self._driver.stdin, flush=True)
            answer = json.loads(self._driver.stdout.readline() or '{"error": "the browser has ended"}')
            assert "error" not in answer, answer["error"]
            return answer["value"]

        return call


class Page(Locator):
    def __init__(self, *flags, node=None):
        """A Chromium of its own with these flags, on a lab's node or else confined to this machine's loopback."""
        command = ["node", Path(__file__).with_name("driver.js"), *flags]
        driver = subprocess.Popen(
            node.command(*command) if node else [*command, LOOPBACK_ONLY], env=node and node.environment,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8",
        )
        super().__init__(driver, None)

    def __call__(self, selector):
        return Locator(self._driver, selector)

    def close(self):
        self._driver.stdin.close()
        self._driver.wait(60)
        self._driver.stdout.close()

    def wait_for_texts(self, selector, expected):
        """Until the elements that match hold just these texts, in any order."""
        __tracebackhide__ = True
        try:
            wait_until(lambda: sorted(self(selector).allTextContents()) == sorted(expected), timeout=60)
        except AssertionError:
            raise AssertionError(f"{selector} holds {self(selector).allTextContents()}, not {expected}") from None

    def wait_for_figure(self, label, value):
        __tracebackhide__ = True
        self.wait_for_texts(f'[data-figure="{label}"] dd', [str(value)])

    def check_looks(self, name):
        """Nothing spills off a desktop or a phone. SCOPECAST_SCREENSHOTS names a folder to keep pictures in."""
        folder = os.environ.get("SCOPECAST_SCREENSHOTS")
        looks = [("phone", PHONE, "light"), ("dark", DESKTOP, "dark"), ("light", DESKTOP, "light")]
        for look, size, scheme in [("phone-dark", PHONE, "dark")] * bool(folder) + looks:
            self.setViewportSize(size)
            self.emulateMedia({"colorScheme": scheme})
            self(f'html[data-theme="{scheme}"]').waitFor()
            assert self.evaluate("document.documentElement.scrollWidth") <= size["width"]
            if folder:
                self.screenshot({"path": f"{folder}/{name}-{look}.png", "fullPage": True})
