"""Swagger UI at /docs. Its Authorize button logs in with the code flow and PKCE."""

from flask import Blueprint, Response
from flask_swagger_ui import get_swaggerui_blueprint  # type: ignore[import-untyped]

blueprint = Blueprint("api_docs", __name__)

_swagger_ui = get_swaggerui_blueprint(
    # The page's links are relative, so that it also works under a path prefix.
    base_url=".",
    api_url="../openapi.json",
    # The default layout has a badge that sends the app's URL to a third party.
    config={"app_name": "Notes API", "layout": "BaseLayout", "validatorUrl": None},
    oauth_config={
        "clientId": "swagger",
        "scopes": "notes:read notes:write",
        "usePkceWithAuthorizationCodeGrant": True,
    },
)
blueprint.register_blueprint(_swagger_ui, url_prefix="/docs")


@blueprint.after_request
def forbid_framing(response: Response) -> Response:
    response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
    return response
