"""The page, script and template in docs/browsers.md work with the app that it builds."""

import re
import runpy
from pathlib import Path

import pytest

from ..support.live import LiveServer
from ..support.servers import ROOT

pytestmark = pytest.mark.browser


@pytest.fixture
def example(tmp_path, monkeypatch):
    """The example's globals, while its app is being served."""
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs" / "browsers.md").read_text()
    for text, name in re.findall(r"^```(?:html|js)\n(\S+ ([\w/.]+).*?)^```", manual, re.M | re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    with LiveServer() as server:
        source = "".join(re.findall(r"^```python\n(.*?)^```", manual, re.M | re.S))
        script = tmp_path / "app.py"
        script.write_text(source.replace("http://127.0.0.1:5000", server.url))
        names = runpy.run_path(str(script), run_name="manual_example")
        server.app = names["app"]
        yield names
    server.call(lambda: names["db"].engine.dispose())


@pytest.mark.parametrize("first_party", [True, False], ids=["first-party", "with-consent"])
def test_the_example_logs_in_calls_the_api_and_logs_out(example, open_tab, expect, first_party):
    if not first_party:
        with example["app"].app_context():
            example["auth"].update_client("web", first_party=False)
    tab = open_tab(f"{example['SITE']}/static/index.html")
    output = tab.locator("output")
    expect(output).to_have_text("Logged out")
    tab.click("#login")
    tab.get_by_label("Username").fill("alice")
    tab.get_by_label("Password").fill("alice-password")
    tab.get_by_text("Continue").click()
    if not first_party:
        tab.get_by_text("Yes").click()
    expect(output).to_have_text("Hello, alice")
    tab.reload()
    expect(output).to_have_text("Hello, alice")
    tab.click("#logout")
    expect(output).to_have_text("Logged out")
