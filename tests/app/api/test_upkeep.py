"""The metrics that the example rules watch."""

import json
import re
import shutil
import ssl
import subprocess
from datetime import UTC, datetime, timedelta
from importlib.metadata import version

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.access.certificate import expiry_of
from tests.support.access import bearer, make_certificate, make_token, unreadable
from tests.support.proxy import EXAMPLES
from tests.support.receiver import Receiver
from tests.support.server import Server, wait_for

EXPIRES_AT = datetime(2200, 1, 1, tzinfo=UTC)


def end_by_openssl(certificate):
    command = ["openssl", "x509", "-noout", "-enddate", "-in", certificate]
    said = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return ssl.cert_time_to_seconds(said.strip().removeprefix("notAfter="))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """With TLS, a device's token that expires, and a receiver that fails."""
    folder = tmp_path_factory.mktemp("upkeep")
    certificate, key = make_certificate(folder)
    headers = bearer(make_token(folder / "data", "admin", "admin"))
    for name, later in (("first", 0), ("second", 1)):
        make_token(folder / "data", name, "device", expires_at=EXPIRES_AT + timedelta(later))
    trust = ssl.create_default_context(cafile=certificate)
    with Receiver(lambda event: 503) as pager:
        webhooks = json.dumps({"pager": pager.settings()})
        server = Server(folder / "data", tls_cert=certificate, tls_key=key, webhooks=webhooks)
        server.http.close()
        server.certificate, url = certificate, f"https://127.0.0.1:{server.port}"
        headers["Connection"] = "close"  # A shutdown waits for an idle TLS client.
        with httpx.Client(
            base_url=url, verify=trust, headers=headers, timeout=60, trust_env=False
        ) as server.http:
            try:
                server.start().post("/v1/beds/a/admit")
                yield server
            finally:
                server.stop()


def figures(server):
    families = text_string_to_metric_families(server.metrics())
    return {(one.name, *one.labels.values()): one.value for all in families for one in all.samples}


def test_every_metric_in_the_example_rules_exists(server):
    rules = (EXAMPLES / "prometheus-rules.yml").read_text()
    used = re.findall(r'\b(ictal_\w+)(?:{\w+="(\w+)"})?', rules)
    assert len(used) > 10

    def missing():
        found = figures(server)
        known = {*found, *((name, "") for name, *_ in found)}
        return [one for one in used if one not in known]

    wait_for(lambda: not missing(), what="end of missing metrics")


def test_the_version_the_disk_and_the_expiries_are_told(server):
    served = end_by_openssl(server.certificate)
    make_certificate(server.certificate.parent, days=90)  # Renewed, but not yet served.
    wait_for(lambda: ("ictal_disk_size_bytes", "data") in figures(server))
    found = figures(server)
    assert found["ictal_build_info", version("ictal")] == 1
    assert found["ictal_disk_size_bytes", "data"] == shutil.disk_usage(server.data_dir).total
    assert 0 < found["ictal_disk_free_bytes", "data"] < found["ictal_disk_size_bytes", "data"]
    assert found["ictal_certificate_expiry_timestamp_seconds",] == served
    assert found["ictal_token_expiry_timestamp_seconds", "device"] == EXPIRES_AT.timestamp()


def test_a_backlog_shows_and_an_unreadable_archive_costs_only_its_own_figure(server):
    server.post("/v1/beds/a/seizures")
    wait_for(lambda: figures(server)["ictal_delivery_failing", "pager"] == 1)
    with unreadable(server.data_dir, "pieces"):
        found = figures(server)
    assert found["ictal_delivery_backlog", "pager"] > 0
    assert ("ictal_archive_bytes",) not in found


@pytest.mark.parametrize("days", [2, 20_000])
def test_a_certificates_expiry_is_read_in_both_forms_of_time_and_after_its_key(tmp_path, days):
    certificate, key = make_certificate(tmp_path, days)
    both = tmp_path / "both.pem"
    both.write_text(key.read_text() + certificate.read_text())
    assert expiry_of(both).timestamp() == end_by_openssl(certificate)
