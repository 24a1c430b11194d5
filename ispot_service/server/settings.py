"""The server's settings. Each is a flag of `ispot serve`, and an environment variable that starts ISPOT_."""

import ipaddress
import os
from pathlib import Path
from typing import Annotated, Literal, Self

from platformdirs import user_data_path
from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

_SHORTEST_KEY = 16
CommaList = Annotated[
    list[str],
    NoDecode,
    BeforeValidator(
        lambda v: [part.strip() for part in v.split(",") if part.strip()] if isinstance(v, str) else v
    ),
]


def data_folder() -> Path:
    return user_data_path("ispot", appauthor=False)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="ISPOT_", env_ignore_empty=True, frozen=True)

    host: str = Field("127.0.0.1", description="the address to listen on")
    port: int = Field(8765, ge=0, le=65535, description="the port; 0 picks a free one")
    store: str = Field(
        default_factory=lambda: f"sqlite:///{data_folder() / 'sessions.db'}",
        description="sqlite:///FILE or postgresql://... (default: a file in your data folder)",
    )
    api_keys: CommaList = Field([], description="keys that may start sessions, separated by commas")
    no_auth: bool = Field(False, description="listen beyond loopback without API keys")
    allowed_hosts: CommaList = Field([], description="names by which clients reach the server")
    allowed_origins: CommaList = Field([], description="other web origins whose pages may use the server")
    tls_cert: Path | None = Field(None, description="a PEM certificate chain; turns TLS on")
    tls_key: Path | None = Field(None, description="its private key, if that is a file of its own")
    workers: PositiveInt = Field(min(os.cpu_count() or 1, 8), description="solver processes")
    think_ahead: int = Field(
        min(os.cpu_count() or 1, 8),
        ge=0,
        description="processes that work out a slow model's next step while a person thinks; 0 for none",
    )
    max_frame_bytes: PositiveInt = Field(32 * 2**20, description="the largest message")
    max_messages_per_second: PositiveFloat = Field(500, description="for a connection, or an HTTP caller")
    max_sessions: PositiveInt = Field(100_000, description="unfinished sessions for each key")
    max_session_mb: PositiveFloat = Field(1024, description="the most that one session's steps may fill")
    retention_days: PositiveFloat | None = Field(
        None, description="delete sessions that have not changed for so long (default: keep them)"
    )
    max_connections: PositiveInt = Field(
        4000, description="open WebSockets and HTTP requests; each key is sure of a share"
    )
    idle_seconds: PositiveFloat = Field(3600, description="silence after which a WebSocket is closed")
    send_seconds: PositiveFloat = Field(30, description="how long a slow client may hold up a message")
    solve_seconds: PositiveFloat = Field(300, description="the deadline of one step's solves")
    solve_memory_mb: PositiveInt = Field(4096, description="the most memory that a worker may use")
    shutdown_seconds: PositiveFloat = Field(10, description="how long steps under way may delay a stop")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="the least level logged"
    )

    @field_validator("port", mode="before")
    @classmethod
    def _ignore_a_service_link(cls, port: object) -> object:
        """Kubernetes sets ISPOT_PORT=tcp://... in every pod beside a service that is named ispot."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if any(len(key) < _SHORTEST_KEY for key in self.api_keys):
            raise ValueError(f"api-keys: a key needs at least {_SHORTEST_KEY} characters.")
        if not (is_loopback(self.host) or self.api_keys or self.no_auth):
            raise ValueError(
                f"host: others can reach {self.host}, so set ISPOT_API_KEYS. "
                "To let anyone in, pass --no-auth."
            )
        if self.tls_key and not self.tls_cert:
            raise ValueError("tls-key: needs --tls-cert as well.")
        return self
