"""What ``flask refreshauth check`` reports about the MCP endpoint."""

from collections.abc import Iterator

from flask import Flask

from ...common.findings import Finding, error, warning
from ...services import Services
from ...verifying.resource import ProtectedResource


def check_app(app: Flask, services: Services, resource: ProtectedResource) -> Iterator[Finding]:
    settings = services.settings
    if settings.login_url is None:
        yield error("Set REFRESHAUTH_LOGIN_URL for MCP, so that users can log in.")
    for callback in ("browser_user_loader", "identity_loader"):
        if getattr(services.users, callback) is None:
            yield error(f"MCP needs a function that is registered with @auth.{callback}.")
    if settings.policy.get("dpop") == "required":
        yield warning("REFRESHAUTH_DPOP is 'required', which shuts out MCP clients without DPoP.")
    if resource.scopes and not resource.default_scopes:
        yield warning(
            "MCP has no default_scopes, so clients may ask for all of its scopes at once."
        )
    if resource.paths and not any(rule.rule in resource.paths for rule in app.url_map.iter_rules()):
        yield warning(
            f"MCP expects the endpoint at {min(resource.paths) or '/'}, but this app has no such "
            "route. Add the view, and protect it with require_token."
        )
