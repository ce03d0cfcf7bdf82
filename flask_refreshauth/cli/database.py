"""Commands for the tables as a whole."""

import click
from flask.cli import with_appcontext

from ..context import current_services


@click.command("init-db")
@with_appcontext
def init_db() -> None:
    """Create the tables that are missing. With Flask-Migrate, migrate instead."""
    services = current_services()
    for table in services.tables:
        table.create(services.database.connection(), checkfirst=True)
    services.database.commit()
    click.echo("The tables are ready.")


@click.command()
@with_appcontext
def purge() -> None:
    """Delete rows that nothing needs any more. Safe beside live traffic."""
    click.echo(f"Deleted {current_services().purge()} rows.")
