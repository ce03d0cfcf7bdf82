import pytest

from .test_demo_page import MARKUP, log_in, press

pytestmark = pytest.mark.browser


def test_a_user_creates_a_key_sees_it_once_and_revokes_it(sample, open_tab, expect):
    tab = open_tab(sample.url)
    tab.set_viewport_size({"width": 320, "height": 568})
    log_in(tab, "alice", "alice-password")
    panel = tab.locator("#api-keys")
    shown, items = panel.get_by_label("Your new key"), panel.get_by_role("listitem")

    def create(name, scopes):
        panel.get_by_label("Key name").fill(name)
        panel.get_by_label("Scopes").fill(scopes)
        press(panel, "Create key")

    create("too much", "nuclear")
    expect(tab.locator("#problem")).to_contain_text("'nuclear' cannot be granted")
    create(MARKUP, "notes:read")
    expect(items.locator("strong")).to_have_text(MARKUP)
    expect(items).to_contain_text("never used")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 320
    secret = shown.input_value()
    assert sample.api.call(secret, "/notes").status == 200
    assert sample.api.call(secret, "/notes", "POST", json={"text": "Milk"}).status == 403

    press(tab, "Log out")
    log_in(tab, "bob", "bob-password")
    expect(tab.locator("#username")).to_have_text("bob")
    expect(shown).to_have_value("")
    expect(items).to_have_count(0)

    press(tab, "Log out")
    log_in(tab, "alice", "alice-password")
    expect(items).to_contain_text("last used")
    expect(shown).to_be_hidden()
    press(items, "Revoke")
    expect(items).to_have_count(0)
    assert sample.api.call(secret, "/notes").status == 401
