"""The store's tables, and the migrations that lead to them. A released migration is never edited."""

from collections.abc import Callable

import sqlalchemy as sa

from ispot_protocol.errors import IspotError

metadata = sa.MetaData()
versions = sa.Table("ispot_version", metadata, sa.Column("version", sa.Integer, nullable=False))

sessions = sa.Table(
    "ispot_sessions",
    metadata,
    sa.Column("id", sa.String(64), primary_key=True),
    sa.Column("token_hash", sa.String(64), nullable=False),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("key", sa.String(64), nullable=False),
    sa.Column("options", sa.Text, nullable=False),
    sa.Column("head", sa.Integer, nullable=False),
    sa.Column("holder", sa.String(32), nullable=False),  # the one connection that may advance it
    sa.Column("pending", sa.Text),  # an answer whose step is still being worked out
    sa.Column("finished", sa.Boolean, nullable=False),
    sa.Column("updated", sa.Double, nullable=False),
    sa.Column("committee", sa.String(64)),  # if it is a member's, which only its token opens
    sa.Index("ispot_sessions_by_owner", "owner", "finished"),
)
_by_age = [
    sa.Index("ispot_sessions_by_age", sessions.c.updated, sessions.c.id),
    sa.Index("ispot_sessions_by_owner_and_age", sessions.c.owner, sessions.c.updated, sessions.c.id),
]

# Apart from `sessions`, whose rows are rewritten at every answer.
setups = sa.Table(
    "ispot_setups",
    metadata,
    sa.Column("session_id", sa.ForeignKey(sessions.c.id), primary_key=True),
    sa.Column("problem", sa.Text, nullable=False),
    sa.Column("started", sa.Text, nullable=False),
)

# An undo adds a copy of an earlier step, and empties the two steps that it leaves behind.
steps = sa.Table(
    "ispot_steps",
    metadata,
    sa.Column("session_id", sa.ForeignKey(sessions.c.id), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("previous", sa.Integer),
    sa.Column("answer", sa.Text),
    sa.Column("cause", sa.Text),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("point", sa.Text, nullable=False),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("gist", sa.Text),
    sa.Column("size", sa.BigInteger),
)

# Written once. Its members' sessions have no setup of their own, and share this one. Texts are JSON.
committees = sa.Table(
    "ispot_committees",
    metadata,
    sa.Column("id", sa.String(64), primary_key=True),
    sa.Column("token_hash", sa.String(64), nullable=False),
    sa.Column("owner", sa.String(64), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("formed", sa.Double, nullable=False),
    sa.Column("options", sa.Text, nullable=False),
    sa.Column("started", sa.Text, nullable=False),
    sa.Column("point", sa.Text, nullable=False),
    sa.Column("request", sa.Text, nullable=False),
    sa.Column("problem", sa.Text, nullable=False),
    sa.Index("ispot_committees_by_owner", "owner"),
)

members = sa.Table(
    "ispot_members",
    metadata,
    sa.Column("session_id", sa.ForeignKey(sessions.c.id), primary_key=True),
    sa.Column("committee", sa.ForeignKey(committees.c.id), nullable=False),
    sa.Column("place", sa.Integer, nullable=False),
    sa.Column("name", sa.Text, nullable=False),  # as JSON
    sa.Column("code_hash", sa.String(64), nullable=False),
    sa.Column("claimed", sa.Boolean, nullable=False),
    sa.Column("answered", sa.Integer, nullable=False),  # kept here, so that polling reads no step
    sa.Index("ispot_members_by_committee", "committee", "place"),
)

reissues = sa.Table(
    "ispot_reissues",
    metadata,
    sa.Column("session_id", sa.ForeignKey(members.c.session_id), primary_key=True),
    sa.Column("number", sa.Integer, primary_key=True),
    sa.Column("at", sa.Double, nullable=False),
    sa.Column("was_claimed", sa.Boolean, nullable=False),
    sa.Column("had_answers", sa.Boolean, nullable=False),
    sa.Column("answered", sa.Integer, nullable=False),
)


def _add_gists_and_sizes(connection: sa.Connection) -> None:
    connection.exec_driver_sql("ALTER TABLE ispot_steps ADD COLUMN gist TEXT")
    connection.exec_driver_sql("ALTER TABLE ispot_steps ADD COLUMN size BIGINT")
    for index in _by_age:
        index.create(connection)


def _add_committees(connection: sa.Connection) -> None:
    """Spelled out, so that a later change to the tables above leaves this step as it is."""
    for statement in (
        "ALTER TABLE ispot_sessions ADD COLUMN committee VARCHAR(64)",
        """CREATE TABLE ispot_committees (
            id VARCHAR(64) NOT NULL PRIMARY KEY, token_hash VARCHAR(64) NOT NULL, owner VARCHAR(64) NOT NULL,
            name TEXT NOT NULL, formed DOUBLE PRECISION NOT NULL, options TEXT NOT NULL,
            started TEXT NOT NULL, point TEXT NOT NULL, request TEXT NOT NULL, problem TEXT NOT NULL)""",
        "CREATE INDEX ispot_committees_by_owner ON ispot_committees (owner)",
        """CREATE TABLE ispot_members (
            session_id VARCHAR(64) NOT NULL PRIMARY KEY REFERENCES ispot_sessions (id),
            committee VARCHAR(64) NOT NULL REFERENCES ispot_committees (id), place INTEGER NOT NULL,
            name TEXT NOT NULL, code_hash VARCHAR(64) NOT NULL, claimed BOOLEAN NOT NULL,
            answered INTEGER NOT NULL)""",
        "CREATE INDEX ispot_members_by_committee ON ispot_members (committee, place)",
        """CREATE TABLE ispot_reissues (
            session_id VARCHAR(64) NOT NULL REFERENCES ispot_members (session_id), number INTEGER NOT NULL,
            at DOUBLE PRECISION NOT NULL, was_claimed BOOLEAN NOT NULL, had_answers BOOLEAN NOT NULL,
            answered INTEGER NOT NULL, PRIMARY KEY (session_id, number))""",
    ):
        connection.exec_driver_sql(statement)


MIGRATIONS: list[Callable[[sa.Connection], None]] = [_add_gists_and_sizes, _add_committees]
"""The entry at index i turns version i + 1 into i + 2. A new store is made as the tables above stand."""


def _stored_version(connection: sa.Connection) -> int:
    if not sa.inspect(connection).has_table(versions.name):
        return 0
    stored: int = connection.execute(sa.select(versions.c.version)).scalar_one()
    if stored > len(MIGRATIONS) + 1:
        raise IspotError(
            "store_too_new",
            f"The store has format {stored}, and this release of ISPOT knows up to {len(MIGRATIONS) + 1}. "
            "It was left untouched. Upgrade ISPOT to open it.",
        )
    return stored


def migrate(connection: sa.Connection) -> None:
    """Within one transaction, under a lock, since replicas may start together."""
    latest = len(MIGRATIONS) + 1
    if _stored_version(connection) == latest:
        return
    is_sqlite = connection.dialect.name == "sqlite"
    connection.exec_driver_sql("BEGIN IMMEDIATE" if is_sqlite else "SELECT pg_advisory_xact_lock(19800077)")
    stored = _stored_version(connection)
    if stored == 0:
        metadata.create_all(connection)
        connection.execute(versions.insert().values(version=latest))
        return
    for migration in MIGRATIONS[stored - 1 :]:
        migration(connection)
    connection.execute(versions.update().values(version=latest))
