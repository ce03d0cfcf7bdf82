"""The commands that work on all the tables."""

import click
from flask.cli import with_appcontext

from ..context import current_services
from ..storage.schema import missing_columns, upgrade_table
from .check_database import uses_migrations


@click.command("init-db")
@with_appcontext
def init_db() -> None:
    """Create the tables and columns that are missing. With Flask-Migrate, migrate instead."""
    services = current_services()
    database = services.database
    tables = database.schema.published.values()
    outdated = [each for each in tables if missing_columns(database.connection(), each) != []]
    if outdated and uses_migrations(database.connection()):
        click.echo(
            "This app uses migrations, and 'flask db migrate' will not see what is created here. "
            "Generate the migration against a database that does not have these changes yet.",
            err=True,
        )
    for table in outdated:
        upgrade_table(database.connection(), table)
        database.commit()  # Holding two tables' locks at once could deadlock with a refresh.
    database.commit()
    services.traits.rebuild()
    click.echo("The tables are ready.")


@click.command()
@with_appcontext
def purge() -> None:
    """Delete the rows that are no longer needed. It is safe to run while the app is serving."""
    click.echo(f"Deleted {current_services().purge()} rows.")
