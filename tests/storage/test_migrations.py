"""Flask-Migrate creates our tables, and detects no further changes afterwards."""

import subprocess
import sys
from pathlib import Path

import pytest

from ..support.api import Api

pytestmark = [pytest.mark.slow, pytest.mark.databases]

CONVENTION = {
    "ix": "index_%(column_0_label)s",
    "uq": "uq_%(table_name)s_%(column_0_name)s",
    "ck": "ck_%(table_name)s_%(constraint_name)s",
    "fk": "fk_%(table_name)s_%(column_0_name)s_%(referred_table_name)s",
    "pk": "pk_%(table_name)s",
}
# In a process of its own, since Alembic's env.py reconfigures logging.
SCRIPT = """
import flask, flask_migrate, flask_refreshauth, flask_sqlalchemy, sqlalchemy

app = flask.Flask("migrated")
app.config.update(SQLALCHEMY_DATABASE_URI={url!r}, SECRET_KEY="0" * 32)
db = flask_sqlalchemy.SQLAlchemy(app, metadata=sqlalchemy.MetaData(naming_convention={convention}))
flask_refreshauth.RefreshAuth(app, db)
flask_migrate.Migrate(app, db, compare_server_default=True)
with app.app_context():
    flask_migrate.init()
    flask_migrate.migrate()
    flask_migrate.upgrade()
    flask_migrate.migrate()
    flask_migrate.downgrade()
    flask_migrate.upgrade()
"""


@pytest.mark.parametrize("convention", [None, CONVENTION], ids=["plain", "naming convention"])
def test_autogenerate(database_url, make_site, tmp_path, convention):
    script = SCRIPT.format(url=database_url, convention=convention)
    run = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    (revision,) = map(Path.read_text, tmp_path.glob("migrations/versions/*.py"))
    assert "No changes in schema detected" in run.stderr
    assert "flask_refreshauth" not in revision

    site = make_site()
    ours = [name for name in site.db.metadata.tables if name.startswith("refreshauth_")]
    assert revision.count("op.create_table(") == len(ours)
    api = Api(site.seed().app)
    assert api.call(api.refresh(api.login().ok).ok).outcome == 200
    assert site.call("revoke_user", "alice") == 1
    assert site.call("get_client", "APP") is None  # The migration kept the collation.
