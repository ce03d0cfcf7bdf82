"""Acts as the client of one contender, inside that contender's process."""

from collections import deque
from itertools import cycle
from typing import Generic, TypeVar

from benchmarks.contenders.contract import (
    ANONYMOUS,
    UNPROTECTED_PATH,
    USER_IDS,
    Contender,
    Request,
    TokenPair,
    bearer_request,
)
from benchmarks.harness.errors import BenchmarkError
from benchmarks.harness.wsgi import send

C = TypeVar("C", bound=Contender)

# A contender that hashes a secret at every refresh would otherwise take up the whole run.
REFRESH_BATCH_SECONDS = 0.15


class Driver(Generic[C]):
    """Each `time_*` method checks every response, and returns the seconds that each one took."""

    def __init__(self, contender: C) -> None:
        self.contender = contender
        self.user_ids = cycle(USER_IDS)
        self.refresh_tokens: deque[str] = deque()
        self.seen_tokens: list[tuple[Request, str]] = []

    def install(self) -> None:
        self.contender.install()

    def log_in(self, count: int) -> list[tuple[str, TokenPair]]:
        """Start a session for each of the next users; return subjects and tokens."""
        user_ids = [next(self.user_ids) for _ in range(count)]
        return [(str(user_id), self.contender.log_in(user_id)) for user_id in user_ids]

    def open_sessions(self, count: int) -> None:
        self.refresh_tokens.extend(pair.refresh for _, pair in self.log_in(count))

    def fetch_subject(self, request: Request, subject: str) -> float:
        reply = send(self.contender.app, request)
        if reply.json() != {"subject": subject}:
            raise BenchmarkError(f"Expected subject {subject}, got {reply.body!r}")
        return reply.seconds

    def refresh(self, refresh_token: str) -> tuple[TokenPair, float]:
        reply = send(self.contender.app, self.contender.refresh_request(refresh_token))
        answer = reply.json()
        pair = TokenPair(*(answer.get(field) for field in self.contender.token_fields))
        if not all(pair) or pair.refresh == refresh_token:
            raise BenchmarkError(f"Expected a new pair of tokens, got {reply.body!r}")
        return pair, reply.seconds

    def time_unprotected(self, count: int) -> list[float]:
        request = Request("GET", UNPROTECTED_PATH)
        return [self.fetch_subject(request, ANONYMOUS) for _ in range(count)]

    def time_unseen_tokens(self, count: int) -> list[float]:
        self.seen_tokens = [
            (bearer_request(pair.access), subject) for subject, pair in self.log_in(count)
        ]
        return [self.fetch_subject(*visit) for visit in self.seen_tokens]

    def time_seen_tokens(self, count: int) -> list[float]:
        if not self.seen_tokens:
            self.time_unseen_tokens(count)
        visits = cycle(self.seen_tokens)
        return [self.fetch_subject(*next(visits)) for _ in range(count)]

    def time_refreshes(self, count: int) -> list[float]:
        """Refresh the open sessions in turn, so that no row is hot."""
        timings: list[float] = []
        while len(timings) < count and sum(timings) < REFRESH_BATCH_SECONDS:
            pair, seconds = self.refresh(self.refresh_tokens.popleft())
            self.refresh_tokens.append(pair.refresh)
            timings.append(seconds)
        return timings
