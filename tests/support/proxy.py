"""A real nginx with the example's site, and a stand-in for the oauth2-proxy that it asks."""

import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from benchmarks.engines import free_port
from tests.support.server import wait_for

EXAMPLES = Path(__file__).parents[2] / "examples" / "deployment"
SETTINGS = {
    "proxy__addresses": '["127.0.0.2"]',
    "proxy__admin_groups": '["eeg-it"]',
    "proxy__clinician_groups": '["EEG nurses", "neurology"]',
    "proxy__viewer_groups": '["students"]',
    "proxy__sign_out_url": "/oauth2/sign_out",
}
PEOPLE = {
    "nurse": ("núria@example.org", "staff,students, EEG nurses"),
    "student": ("student@example.org", "students"),
    "engineer": ("engineer@example.org", "eeg-it"),
    "porter": ("porter@example.org", "staff,eeg nurses"),
}
"""The name and the groups for each value of the cookie `person`."""

_MAIN = """
daemon off; master_process off; pid nginx.pid; error_log error.log;
events {{}}
http {{
    access_log off;
    client_body_temp_path body; proxy_temp_path proxy; fastcgi_temp_path fastcgi;
    uwsgi_temp_path uwsgi; scgi_temp_path scgi;
    map $cookie_person $name {{ {names} }}
    map $cookie_person $groups {{ {groups} }}
    server {{
        listen 127.0.0.1:{port};
        location = /oauth2/auth {{
            if ($name = "") {{ return 401; }}
            add_header X-Auth-Request-Email $name always;
            add_header X-Auth-Request-Groups $groups always;
            return 202;
        }}
        location / {{
            default_type text/html;
            # Without an icon of its own, the browser would ask Ictal for /favicon.ico.
            return 200 "<link rel=icon href=/oauth2/icon>The hospital's sign-in page";
        }}
    }}
    {site}
}}
"""


@contextmanager
def running_nginx(folder, server):
    program = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    if program is None:
        pytest.skip("nginx is not installed")
    port, sign_in_port = free_port(), free_port()
    lines = (EXAMPLES / "nginx.conf").read_text().splitlines()
    site = "\n".join(line for line in lines if "ssl_certificate" not in line)
    site = site.replace("443 ssl", f"127.0.0.1:{port}").replace(":4180;", f":{sign_in_port};")
    names, groups = (
        " ".join(f'{key} "{one[part]}";' for key, one in PEOPLE.items()) for part in (0, 1)
    )
    site = site.replace(":8000;", f":{server.port};")
    text = _MAIN.format(names=names, groups=groups, port=sign_in_port, site=site)
    (folder / "nginx.conf").write_text(text, encoding="utf-8")

    def listens():
        assert process.poll() is None, (folder / "error.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(command) as process:
        try:
            wait_for(listens, what="nginx")
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}", ws_url=f"ws://127.0.0.1:{port}")
        finally:
            process.kill()
