"""Runs a scenario of tests/browser/media in Chromium or Firefox, on a node of a lab."""

import json
import os
import signal
from urllib.parse import quote, unquote, urlsplit

from harness import REPOSITORY, wait_until
from harness.guests import wait_listening

PORT = 8000
CHROMIUM = (
    "--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--disable-component-update",
    "--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream",
    "--autoplay-policy=no-user-gesture-required", "--disable-features=WebRtcHideLocalIpsWithMdns",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--remote-debugging-port=0",
)
FIREFOX = {
    "media.navigator.streams.fake": True, "media.navigator.permission.disabled": True, "media.autoplay.default": 0,
    "network.dns.disabled": True,
}


def start_sound_server(node, folder):
    """A loudspeaker that plays to nobody, without which Firefox starts no AudioContext. Returns its PULSE_SERVER."""
    socket = folder / "pulse.socket"
    node.spawn(
        "pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm", "--realtime=no",
        "--high-priority=no", "-L", "module-null-sink norewinds=1",
        "-L", f"module-native-protocol-unix socket={socket} auth-anonymous=1", env={"HOME": folder},
    )
    wait_until(socket.exists, "the sound server")
    return f"unix:{socket}"


class Rig:
    """Each of `pages` is the URL of a meeting's page, whose host the scenario can join under that name."""

    def __init__(self, node, **pages):
        self._node = node
        self._results = node.home / "results"
        self._browser = None
        home = node.home
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        urls = {name: urlsplit(page) for name, page in pages.items()}
        self._hosts = {name: {"path": f"/{name}", "link": url.fragment} for name, url in urls.items()}
        proxies = "".join(
            f"location = /{name} {{ proxy_pass {url.scheme}://{url.netloc}/meeting; }} " for name, url in urls.items()
        )
        (home / "rig.conf").write_text(f"""
            daemon off; master_process off; user root; pid {home}/rig.pid; events {{}}
            http {{
                access_log off; log_format result $http_x_result; types {{ text/javascript js; }}
                {"".join(f"{kind}_temp_path {home}/nginx; " for kind in kinds)}
                proxy_http_version 1.1; proxy_set_header Origin ""; proxy_read_timeout 600s;
                proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection upgrade;
                server {{
                    listen {PORT};
                    location = / {{
                        default_type text/html; return 200 '<script type="module" src="/rig/rig.js"></script>';
                    }}
                    location /rig/ {{ alias {REPOSITORY}/tests/browser/media/; }}
                    location /media/ {{ alias {REPOSITORY}/apps/meeting/page/media/; }}
                    location /result {{ access_log {self._results} result; return 204; }}
                    {proxies}
                }}
            }}
        """)
        node.spawn("nginx", "-e", "stderr", "-c", home / "rig.conf")
        wait_listening(node, PORT)

    def start(self, browser, file, scenario, **settings):
        self._results.write_text("")
        self._read = 0
        fragment = quote(json.dumps({"file": file, "scenario": scenario, "settings": {**self._hosts, **settings}}))
        profile = self._node.home / f"profile-{len(self._node.processes)}"
        profile.mkdir()
        env = {"HOME": profile}
        if browser == "firefox":
            preferences = (f'user_pref("{name}", {json.dumps(value)});\n' for name, value in FIREFOX.items())
            (profile / "user.js").write_text("".join(preferences))
            env["PULSE_SERVER"] = start_sound_server(self._node, profile)
            command = ("firefox-esr", "--headless", "--no-remote", "--profile", profile)
        else:
            command = (os.environ.get("SCOPECAST_CHROMIUM", "chromium"), *CHROMIUM, f"--user-data-dir={profile}")
        self._browser = self._node.spawn(*command, f"http://127.0.0.1:{PORT}/#{fragment}", env=env)

    def result(self, timeout=150):
        """The next thing that the scenario reports."""
        __tracebackhide__ = True
        lines = wait_until(lambda: self._results.read_text().split("\n")[self._read:-1], "the browser", timeout=timeout)
        self._read += 1
        result = json.loads(unquote(lines[0]))
        assert "error" not in result, result["error"]
        return result

    def stop(self):
        self._browser.stop(signal.SIGTERM)

    def run(self, browser, file, scenario, **settings):
        __tracebackhide__ = True
        self.start(browser, file, scenario, **settings)
        try:
            return self.result()
        finally:
            self.stop()
