"""The sample's MCP endpoint. The real clients are in tests/interop."""

import json

import pytest


@pytest.fixture
def app(sample):
    return sample.app


@pytest.fixture
def send(sample, auth_headers):
    def send(method=None, user=1, body=None, **params):
        headers = auth_headers(user, "notes:read notes:write", resource=f"{sample.url}/mcp")
        message = body or json.dumps(
            {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
        )
        headers["Content-Type"] = "application/json"
        return sample.api.request("POST", "/mcp", data=message, headers=headers)

    return send


def test_the_tools_reach_only_the_users_own_notes(send):
    tools = send("tools/list").ok["result"]["tools"]
    assert [tool["name"] for tool in tools] == ["list_notes", "add_note"]
    send("tools/call", name="add_note", arguments={"text": "Private."})
    for user, is_visible in ((1, True), (2, False)):
        assert ("Private." in send("tools/call", user, name="list_notes").text) == is_visible


def test_bad_messages_get_json_rpc_errors(send):
    for body in ("{", "[]", '{"method": 7}', "[" * 50_000):
        assert send(body=body).json["error"]["code"] == -32600
    assert send("unknown").ok["error"]["code"] == -32601
    for params in ({"name": ["list_notes"]}, {"name": "add_note", "arguments": "text"}):
        assert send("tools/call", **params).ok["error"]["code"] == -32602
    for text in (None, "", "\0", "\ud800", "x" * 10_001):
        assert send("tools/call", name="add_note", arguments={"text": text}).ok["result"]["isError"]
