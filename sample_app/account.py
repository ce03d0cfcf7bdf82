"""The caller's own account."""

from flask import Blueprint, abort
from flask.typing import ResponseReturnValue

from flask_refreshauth import current_token, hash_password, require_token

from .api import text_field
from .extensions import auth, db
from .users import token_user

blueprint = Blueprint("account", __name__)


@blueprint.get("/me")
@require_token
def me() -> ResponseReturnValue:
    return {
        **token_user().as_json(),
        "client_id": current_token.client_id,
        "scopes": current_token.scopes,
    }


@blueprint.post("/logout")
@require_token
def logout() -> ResponseReturnValue:
    if current_token.session_id is None:
        abort(403, "This route needs a user's token.")
    auth.revoke_session(current_token.session_id)
    return "", 204


@blueprint.put("/me/password")
@require_token(scopes="account")
def change_password() -> ResponseReturnValue:
    """Ends every session, this one too."""
    user = token_user()
    new_password = text_field("new_password", 8, 1024)
    if not new_password.isprintable():
        abort(400, "'new_password' must have no control characters.")
    if auth.authenticate(user.username, text_field("current_password", 1, 1024)) is None:
        abort(403, "The current password is wrong.")
    user.password_hash = hash_password(new_password)
    # The new stamp would end the sessions at their next refresh. This stops their tokens now.
    auth.revoke_user(user.id, commit=False)
    db.session.commit()
    return "", 204
