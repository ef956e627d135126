"""Passwords, TLS, other sites' pages and stalled browsers."""

import asyncio
import contextlib
import re
import ssl

import httpx
import pytest
import trustme

from readers.errors import InputError
from tests.web.support import driver_route, get

PASSWORD = "κωδικός: 1"
OPERATOR = ("anyone", PASSWORD)


async def test_every_route_but_the_drivers_and_health_needs_the_password(rig, web):
    await rig.start(web={"password": PASSWORD})
    web.auth = OPERATOR
    paths, route = (await get(web, "/openapi.json"))["paths"], await driver_route(web)
    web.auth = None
    routes = [(method, path) for path, methods in paths.items() for method in methods]
    routes += [("get", path) for path in ("/", "/sheet", "/openapi.json")]
    unlocked = {
        path
        for method, path in routes
        if (await web.request(method, re.sub(r"{\w+}", "1", path))).status_code != 401
    }
    personal = {f"/api/personal/{{token}}{tail}" for tail in ("", "/wish", "/history")}
    assert unlocked == {"/healthz", "/api/driver/{token}", *personal}
    for path in (route, route.replace("/api/driver", "/d"), "/static/driver.js"):
        assert (await web.get(path)).status_code == 200
    bearer = {"authorization": f"Bearer {PASSWORD}".encode()}
    assert (await web.get("/metrics", headers=bearer)).status_code == 200


async def test_ten_wrong_passwords_shut_a_caller_out_but_not_the_drivers(rig, web):
    await rig.start(web={"password": PASSWORD})
    link = (await web.get("/api/chargers/CP1/1/link", auth=OPERATOR)).json()["url"]
    for attempt, header in enumerate(["Basic !", "Basic YTpi", "Bearer x", "Digest", "x"] * 2):
        headers = {"authorization": header, "x-forwarded-for": f"192.0.2.{attempt}"}
        assert (await web.get("/", headers=headers)).status_code == 401
    assert (await web.get("/", auth=OPERATOR)).status_code == 429
    await get(web, "/api/driver/" + link.rpartition("/")[2])


async def test_no_other_site_reads_or_commands_by_a_request_or_by_rebinding(rig, web):
    await rig.start(web={"allowed_hosts": ["Station.lan"]})
    for headers in [
        {"host": "rebound.example"},
        {"host": "127.0.0.1.rebound.example:80"},
        {"host": "[broken"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site", "sec-fetch-dest": "document"},
    ]:
        read = await web.get("/api/overview", headers=headers)
        sent = await web.post("/api/limit/set", json={"ev_kw": 0}, headers=headers)
        assert (read.status_code, sent.status_code) == (403, 403), headers
    form = {"content-type": "text/plain"}
    assert (
        await web.post("/api/limit/set", content='{"ev_kw": 0}', headers=form)
    ).status_code == 415
    assert rig.site.grid.cap_kw is None
    for headers in [
        {"host": "station.lan:8080", "origin": "http://station.lan:8080"},
        {"host": "[::1]:8080"},
        {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"},
    ]:
        page = await web.get("/", headers=headers)
        assert page.status_code == 200, headers
        assert "frame-ancestors 'none'" in page.headers["content-security-policy"]


async def test_a_proxy_for_the_drivers_does_not_open_the_operators_routes(rig, web):
    await rig.start(web={"public_url": "https://charge.example"})
    route = await driver_route(web)
    for headers in ({"host": "charge.example"}, {"x-forwarded-for": "192.0.2.1"}):
        assert (await web.get(route, headers=headers)).status_code == 200
        assert "web.password" in (await web.get("/api/links", headers=headers)).json()["error"]


async def test_tls_serves_a_real_certificate_and_a_wrong_key_stops_the_start(rig, tmp_path):
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    ours, other = authority.issue_cert("127.0.0.1"), authority.issue_cert("127.0.0.1")
    ours.cert_chain_pems[0].write_to_path(tmp_path / "web.pem")
    other.private_key_pem.write_to_path(tmp_path / "web.key")
    with pytest.raises(InputError, match=r"web\.certificate or key cannot be used"):
        await rig.start(web={"certificate": "web.pem", "key": "web.key"})
    ours.private_key_pem.write_to_path(tmp_path / "web.key")
    await rig.start()
    base = f"https://127.0.0.1:{rig.daemon.web_port}"
    async with httpx.AsyncClient(base_url=base, verify=trust, trust_env=False) as client:
        assert (await get(client, "/api/chargers/CP1/1/link"))["url"].startswith(f"{base}/d/")


async def test_stalled_browsers_lock_nobody_out_and_are_dropped(rig, web, monkeypatch):
    monkeypatch.setattr("gateway.web.server.MAX_CONNECTIONS", 4)
    await rig.start()
    stalled = []
    for request in [
        b"GET /static/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n",
        b"GET / H",
    ] * 3:
        reader, writer = await asyncio.open_connection("127.0.0.1", rig.daemon.web_port)
        writer.write(request)
        stalled.append((reader, writer))
    charger = await rig.charger()
    await charger.start(mode="now")
    assert (await get(web, "/api/chargers/CP1/1"))["state"]["limit_a"] == charger.limit_a == 32
    monkeypatch.setattr("gateway.web.server.STALLED_S", 0)
    for reader, writer in stalled:
        with contextlib.suppress(ConnectionError):
            await asyncio.wait_for(reader.read(), 8)
        writer.close()
