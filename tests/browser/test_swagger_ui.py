"""The sample's Swagger UI."""

import pytest

pytestmark = pytest.mark.browser


def test_authorize_logs_in_with_the_code_flow_and_pkce(sample, open_tab, expect):
    tab, requested = open_tab(f"{sample.url}/blank"), []
    tab.context.on("request", lambda request: requested.append(request.url))
    tab.goto(f"{sample.url}/docs")
    tab.get_by_role("button", name="Authorize").first.click()
    with tab.expect_popup() as opened:
        tab.get_by_role("button", name="Apply given OAuth2 credentials").first.click()
    popup = opened.value
    popup.get_by_label("Username").fill("alice")
    popup.get_by_label("Password").fill("alice-password")
    popup.get_by_role("button", name="Log in").click()
    expect(popup.get_by_role("heading")).to_contain_text("Swagger UI")
    assert "code_challenge_method=S256" in popup.url
    with tab.expect_response("**/oauth/token") as exchange:
        popup.get_by_role("button", name="Allow").click(no_wait_after=True)
    assert exchange.value.json()["scope"] == "notes:read notes:write"
    tab.get_by_role("button", name="Close").first.click()

    tab.get_by_text("List your notes").click()
    tab.get_by_role("button", name="Try it out").click()
    tab.get_by_role("button", name="Execute").click()
    expect(tab.locator(".live-responses-table")).to_contain_text("The first note of alice.")
    assert [url for url in requested if not url.startswith((sample.url, "data:"))] == []
