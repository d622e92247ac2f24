"""Debian's Firefox on a lab's node, driven through Marionette, its own WebDriver. Playwright drives only its fork."""

import json
import socket

from harness import wait_until
from media_rig import FIREFOX, start_sound_server

PORT = 2828
FAKE_TONE = 1000
PATIENCE = 120


class Firefox:
    def __init__(self, node):
        profile = node.home / "firefox"
        profile.mkdir()
        preferences = {**FIREFOX, "media.navigator.audio.fake_frequency": FAKE_TONE}
        (profile / "user.js").write_text(
            "".join(f'user_pref("{name}", {json.dumps(value)});\n' for name, value in preferences.items()))
        self._node = node
        self.process = node.spawn("firefox-esr", "--headless", "--no-remote", "--marionette", "--profile", profile,
                                  env={"HOME": profile, "PULSE_SERVER": start_sound_server(node, profile)})

    def goto(self, url):
        sock = self._node.socket(socket.AF_INET, socket.SOCK_STREAM)
        wait_until(lambda: sock.connect_ex(("127.0.0.1", PORT)) == 0, "Firefox to start", timeout=PATIENCE)
        sock.settimeout(PATIENCE)
        self._stream = self._node.lab.keep(sock.makefile("rwb"))
        self._read()
        self._call("NewSession", acceptInsecureCerts=True, timeouts={"implicit": 60000})
        self._call("Navigate", url=url)

    def evaluate(self, script):
        return self._call("ExecuteScript", script=script, args=[])["value"]

    def click(self, xpath):
        self._call("ElementClick", id=self.find(xpath))

    def type(self, xpath, text):
        self._call("ElementSendKeys", id=self.find(xpath), text=text.replace("\n", "\ue007"))

    def find(self, xpath):
        """Waits for it."""
        (element,) = self._call("FindElement", using="xpath", value=xpath)["value"].values()
        return element

    def _call(self, command, **parameters):
        __tracebackhide__ = True
        request = json.dumps([0, 0, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(request), request))
        self._stream.flush()
        _, _, error, result = self._read()
        assert not error, error["message"]
        return result

    def _read(self):
        length = b""
        while (digit := self._stream.read(1)).isdigit():
            length += digit
        return json.loads(self._stream.read(int(length)))
