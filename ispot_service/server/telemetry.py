"""Logs as JSON lines, and Prometheus metrics. Neither ever holds a token, a key or an answer."""

import json
import logging
from datetime import UTC, datetime

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ispot_protocol.messages import Error

log = logging.getLogger("ispot")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
        }
        entry |= {
            key: getattr(record, key)
            for key in ("session", "code", "url", "cause", "connections", "left_out")
            if hasattr(record, key)
        }
        if record.exc_info and record.exc_info[0]:
            # aiohttp's exceptions quote the request that it could not parse, headers and all.
            is_ours = record.name == log.name
            entry["exception"] = (
                self.formatException(record.exc_info) if is_ours else record.exc_info[0].__name__
            )
        return json.dumps(entry)


class _NoFloods(logging.Filter):
    """Of each kind of entry, a burst and then so many a second. The next that passes tells of the rest."""

    def __init__(self) -> None:
        super().__init__()
        self._kinds: dict[tuple[str, str, int], tuple[float, float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        kind, rate = (
            (record.pathname, getattr(record, "code", ""), record.lineno),
            100 if record.levelno <= logging.INFO else 1,
        )
        tokens, then, left_out = self._kinds.get(kind, (0.0, 0.0, 0))
        tokens = min(20 * rate, tokens + rate * max(0.0, record.created - then))
        passes = tokens >= 1
        self._kinds[kind] = tokens - passes, record.created, 0 if passes else left_out + 1
        if left_out:
            record.left_out = left_out
        return passes


def log_as_json(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    handler.addFilter(_NoFloods())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(level.upper())


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self.connections = Gauge("ispot_connections", "Open WebSockets and HTTP requests", registry=registry)
        self.busy_workers = Gauge("ispot_busy_workers", "Workers that are solving", registry=registry)
        self.guesses = Gauge("ispot_guesses", "Steps yet to be worked out ahead", registry=registry)
        self.guesses_used = Counter(
            "ispot_guesses_used", "Answers that were worked out ahead", registry=registry
        )
        self.reply_seconds = Histogram(
            "ispot_reply_seconds", "From a message to its reply", registry=registry
        )
        self._errors = Counter("ispot_errors", "Errors sent, by code", ["code"], registry=registry)

    def count(self, error: Error) -> None:
        self._errors.labels(error.code).inc()
        is_grave = error.code in ("store_unavailable", "time_limit", "memory_limit")
        log.log(logging.WARNING if is_grave else logging.DEBUG, "refused", extra={"code": error.code})
