"""Whom the CLI trusts, and whom it blames."""

import pytest

from harness import endpoint

PORT = 8443


def make_certificate(node, name):
    folder = node.home / name
    folder.mkdir()
    node.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
             "-subj", f"/CN={name}", "-addext", f"subjectAltName=IP:{node.address}",
             "-out", folder / "ca-certificates.crt", "-keyout", node.home / f"{name}.key")
    node.run("openssl", "rehash", folder)
    return folder / "ca-certificates.crt"


@pytest.fixture
def lab(make_lab):
    return make_lab("router r1\nhost h0 h1\nlink h0 r1\nlink r1 h1", routers=[])


def test_a_ca_file_replaces_the_systems_authorities(lab):
    h0 = lab["h0"]
    own, other = make_certificate(h0, "own"), make_certificate(h0, "other")
    h0.daemon("scopecast-source", lab.group(), "--http", endpoint(h0.address, PORT), "--tls-cert", own,
              "--tls-key", h0.home / "own.key")

    def tree(*flags):
        """In a mount namespace of its own, whose system trusts the source."""
        return h0.run("unshare", "--mount", "sh", "-c", 'mount --bind "$0" /etc/ssl/certs && exec "$@"', own.parent,
                      "scopecast", "tree", "--server", f"https://{endpoint(h0.address, PORT)}", *flags,
                      check=False, env={"no_proxy": "*"}).stderr

    assert "--token-file" in tree() and "--token-file" in tree("--ca-file", own)
    assert "cannot trust" in tree("--ca-file", other)


def test_a_dead_proxy_is_blamed_only_when_it_is_used(lab):
    h0, h1 = lab.hosts
    unset = ["https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY", "no_proxy", "NO_PROXY"]
    proxy = f"ann:secret@{endpoint(h1.address, 3128)}"
    for variables, blamed, innocent in (
        ({"https_proxy": f"http://{proxy}"}, "https_proxy", "--http"),
        ({"HTTPS_PROXY": f"http://{proxy}", "no_proxy": "localhost"}, "HTTPS_PROXY", "--http"),
        ({"all_proxy": f"socks5://{proxy}"}, "all_proxy", "--http"),
        ({"https_proxy": f"http://{proxy}", "no_proxy": h0.address}, "--http", "proxy"),
        ({}, "--http", "proxy"),
    ):
        removed = [word for name in unset for word in ("-u", name)]
        result = h1.run("env", *removed, *(f"{name}={value}" for name, value in variables.items()),
                        "scopecast", "tree", "--server", f"https://{endpoint(h0.address, PORT)}", check=False)
        assert result.returncode == 1 and blamed in result.stderr
        assert innocent not in result.stderr and "secret" not in result.stderr
