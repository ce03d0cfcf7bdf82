"""Driving client.js in a tab, where it is the global ``auth``."""

LOG_IN = "auth.login('alice', 'alice-password')"
GET_NOTES = "auth.fetch('/notes').then((response) => response.status)"


def load_module(tab, server, **options):
    tab.evaluate(
        """async ([url, options]) => {
            const { createAuth } = await import(url);
            window.auth = createAuth({ clientId: "web", ...options });
        }""",
        [f"{server.url}/oauth/client.js", options],
    )
    return tab


def failure_of(tab, call):
    """Return the OAuth error code that the call rejects with, or else the error's name."""
    return tab.evaluate(f"{call}.then(() => 'no failure', (error) => error.error ?? error.name)")


def start(tab, call):
    """Begin the call without waiting for it."""
    tab.evaluate(f"void (window.running = {call})")


def finish(tab):
    return tab.evaluate("running")
