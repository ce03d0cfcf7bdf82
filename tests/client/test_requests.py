"""TokenAuth as the auth= of each HTTP library."""

import asyncio
import io
import subprocess
import sys
from importlib import import_module

import httpx
import pytest
import requests
from flask import redirect, request
from werkzeug.wrappers import Response

from flask_refreshauth import require_token
from flask_refreshauth.client import LoginRequired, TokenAuth

from ..support.app import PASSWORD
from ..support.live import LiveServer
from ..support.servers import ROOT, at_once

TOKEN = "/oauth/token"


@pytest.fixture
def site(site):
    site.app.add_url_rule("/echo", "echo", require_token(lambda: request.data), methods=["POST"])
    site.app.add_url_rule("/recent", "recent", require_token(max_age=1)(lambda: {}))
    return site


@pytest.fixture(
    params=["requests", "httpx", "async", pytest.param("httpx2", marks=pytest.mark.slow)]
)
def send(request):
    async def send_async(method, url, auth, body):
        async def chunks():
            for chunk in body:
                yield chunk

        content = body if isinstance(body, bytes | None) else chunks()
        async with httpx.AsyncClient(auth=auth, follow_redirects=True, verify=False) as client:
            return await client.request(method, url, content=content)

    def send(method, url, auth, body=None):
        if request.param == "requests":
            return requests.request(method, url, auth=auth, data=body)
        if request.param == "async":
            return asyncio.run(send_async(method, url, auth, body))
        options = {"content": body, "follow_redirects": True, "verify": False}
        return import_module(request.param).request(method, url, auth=auth, **options)

    return send


def test_it_refreshes_shortly_before_expiry(send, server, auth, auth_clock):
    for seconds, refreshes in [(560, 0), (15, 1), (1, 1)]:
        auth_clock.advance(seconds)
        assert send("GET", f"{server.url}/whoami", auth).json()["subject"] == "alice"
        assert server.statuses(TOKEN) == [200] * refreshes
    assert server.statuses("/whoami", "GET") == [200] * 3


def test_a_refused_request_is_repeated_with_its_body(send, server, site, auth):
    site.call("expire_claims", "alice")
    response = send("POST", f"{server.url}/echo", auth, b"a note")
    assert (response.text, [each.status_code for each in response.history]) == ("a note", [401])


def test_a_stream_is_not_repeated_but_the_next_request_works(send, server, site, auth):
    site.call("expire_claims", "alice")
    assert send("POST", f"{server.url}/echo", auth, iter([b"a"])).status_code == 401
    assert send("POST", f"{server.url}/echo", auth, b"b").text == "b"
    assert server.statuses("/echo") == [401, 200]


def test_requests_rewinds_a_file(server, site, auth):
    site.call("expire_claims", "alice")
    file = io.BytesIO(b"skip this")
    file.seek(5)
    assert requests.post(f"{server.url}/echo", file, auth=auth).text == "this"


def test_a_request_is_repeated_only_once(send, server, auth):
    server.tamper["/whoami"] = lambda answer: Response(status=401)
    assert send("GET", f"{server.url}/whoami", auth).status_code == 401
    assert (server.statuses("/whoami", "GET"), server.statuses(TOKEN)) == ([401, 401], [200])


def test_a_demand_for_a_new_login_costs_no_refresh(send, server, auth, auth_clock):
    auth_clock.advance(60)
    assert send("GET", f"{server.url}/recent", auth).status_code == 401
    assert server.statuses(TOKEN) == []


def test_a_write_that_redirected_is_not_repeated(send, server, site, auth):
    def write(answer):
        site.call("expire_claims", "alice")
        return redirect("/whoami", 303)

    server.tamper["/save"] = write
    assert send("POST", f"{server.url}/save", auth, b"x").json()["subject"] == "alice"
    assert (server.statuses("/save"), server.statuses("/whoami", "GET")) == ([303], [401, 200])


def test_a_request_is_not_repeated_as_another_user(send, server, auth):
    def change_user(answer):
        auth.logout()
        auth.login("bob", PASSWORD)
        return answer()

    server.tamper["/echo"] = change_user
    assert send("POST", f"{server.url}/echo", auth, b"alice's").status_code == 401
    assert server.statuses("/echo") == [401]


def test_a_request_is_not_repeated_in_another_tenant(send, server, site, auth):
    def move(answer):
        response = answer()
        response.data = b'{"tenant": "globex",' + response.data[1:]
        return response

    server.tamper[TOKEN] = move
    site.call("expire_claims", "alice")
    assert send("POST", f"{server.url}/echo", auth, b"acme's").status_code == 401


def test_an_ended_session_raises(send, server, site, auth):
    site.call("revoke_user", "alice")
    for _ in range(2):
        with pytest.raises(LoginRequired):
            send("GET", f"{server.url}/whoami", auth)
    assert server.statuses(TOKEN) == [400]


def test_only_the_named_origins_get_the_token(send, server, site, auth):
    with LiveServer() as other:
        other.app = Response(status=401)
        server.tamper["/away"] = lambda answer: redirect(other.url, 307)
        for url in (other.url, f"{server.url}/away", other.url.replace("//", "//127.0.0.1@")):
            assert send("GET", url, auth).status_code == 401
        seen = [each.headers.get("Authorization", "") for each, _ in other.answered]
        assert [header.startswith("Bearer") for header in seen] == [False] * 3
        assert server.statuses(TOKEN) == []

        other.app = site.app
        trusting = TokenAuth(server.url, "app", api_origins=[other.url])
        trusting.login("bob", PASSWORD)
        assert send("GET", f"{other.url}/whoami", trusting).json()["subject"] == "bob"


def test_threads_and_tasks_share_one_refresh(server, site, auth, auth_clock):
    url = f"{server.url}/whoami"

    async def tasks():
        async with httpx.AsyncClient(auth=auth, verify=False, timeout=60) as client:
            responses = await asyncio.gather(*(client.get(url) for _ in range(50)))
        return all(each.is_success for each in responses)

    for expire in (lambda: auth_clock.advance(600), lambda: site.call("expire_claims", "alice")):
        expire()
        threads = [lambda: requests.get(url, auth=auth).ok] * 8
        assert all(at_once(lambda: asyncio.run(tasks()), *threads))
    assert server.statuses(TOKEN) == [200, 200]


@pytest.mark.parametrize("url", ["api.example", "ftp://api.example", "http://api.example", ""])
def test_unsafe_and_malformed_urls_are_refused(url):
    with pytest.raises(ValueError, match="https"):
        TokenAuth(url, "app")
    with pytest.raises(ValueError, match="https"):
        TokenAuth("https://api.example", "app", api_origins=[url])


def run_without(*modules, code):
    script = f"import sys; sys.modules.update(dict.fromkeys({modules})); {code}"
    return subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)


def test_it_needs_neither_httpx_nor_a_server_library(server, site):
    absent = ("httpx", "httpx2", "anyio", "flask", "werkzeug", "sqlalchemy", "authlib", "joserfc")
    code = (
        "import requests; from flask_refreshauth.client import TokenAuth;"
        f"auth = TokenAuth('{server.url}', 'app'); auth.login('bob', '{PASSWORD}');"
        f"print(requests.get('{server.url}/whoami', auth=auth).json()['subject'])"
    )
    done = run_without(*absent, code=code)
    assert done.stdout == "bob\n", done.stderr


def test_a_missing_extra_is_named():
    assert "[client]" in run_without("filelock", code="import flask_refreshauth.client").stderr


def test_it_starts_beside_an_httpx_that_has_no_auth_class(tmp_path):
    (tmp_path / "httpx.py").touch()
    code = (
        f"sys.path.insert(0, {str(tmp_path)!r}); from flask_refreshauth.client import TokenAuth;"
        "print(callable(TokenAuth('https://api.example', 'app')))"
    )
    done = run_without(code=code)
    assert done.stdout == "True\n", done.stderr
