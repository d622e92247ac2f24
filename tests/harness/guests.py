"""What stands between a guest and a manager: firewalls, names, and real proxies."""

import socket

from .lab import Node
from .waiting import wait_until


def set_firewall(router: Node, guest: Node, *passing: str) -> None:
    """Nothing leaves the guest's network but what fits one of these nftables matches."""
    inside = f"iifname {router.interface(guest).name}"
    rules = "".join(f"{inside} {match} accept; " for match in passing)
    router.nft(f"add table inet hotel\nflush table inet hotel\n"
               f"table inet hotel {{ chain out {{ type filter hook forward priority 0; {rules}{inside} drop; }}; }}")


def set_names(node: Node, **addresses: list[str]) -> None:
    """The only names that the node's programs can resolve. Those that run already see a change."""
    hosts, switch = node.home / "hosts", node.home / "nsswitch.conf"
    if not hosts.exists():
        switch.write_text("hosts: files\npasswd: files\ngroup: files\n")
        node.wrap("unshare", "--mount", "sh", "-c",
                  'mount --bind "$0" /etc/hosts && mount --bind "$1" /etc/nsswitch.conf && shift && exec "$@"',
                  hosts, switch)
    hosts.write_text("".join(f"{address} {name}\n" for name, found in addresses.items() for address in found))


def wait_listening(node: Node, port: int) -> None:
    def connects() -> bool:
        with node.socket(kind=socket.SOCK_STREAM) as sock:
            return sock.connect_ex((node.address, port)) == 0

    wait_until(connects, f"{node.name} to listen on {port}")


def start_tinyproxy(node: Node, port: int) -> None:
    """An HTTP proxy that wants the password guest:secret, and connects only to port 443."""
    config = node.home / "tinyproxy.conf"
    config.write_text(f"Port {port}\nListen {node.address}\nConnectPort 443\nBasicAuth guest secret\nLogLevel Error\n")
    node.spawn("tinyproxy", "-d", "-c", config)
    wait_listening(node, port)


def start_nginx(node: Node, locations: str) -> None:
    """A reverse proxy on port 443, whose certificate is certificate.pem in the node's folder."""
    home = node.home
    make_certificate(node)
    paths = "".join(f"{kind}_temp_path {home}/nginx; " for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (home / "nginx.conf").write_text(f"""
        daemon off; master_process off; user root; pid {home}/nginx.pid; events {{}}
        http {{
            access_log off; {paths}
            server {{
                listen {node.address}:443 ssl;
                ssl_certificate {home}/certificate.pem;
                ssl_certificate_key {home}/key.pem;
                {locations}
            }}
        }}
    """)
    node.spawn("nginx", "-e", "stderr", "-c", home / "nginx.conf")
    wait_listening(node, 443)


def make_certificate(node: Node) -> None:
    node.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj",
             "/CN=test", "-addext", f"subjectAltName=IP:{node.address}", "-out", node.home / "certificate.pem",
             "-keyout", node.home / "key.pem")
