"""Calling the user's function, here or through an executor. Each result is saved as it arrives."""

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, Executor, Future
from queue import Empty, SimpleQueue
from typing import Any

from ispot_clients.blackbox.calls import executors, first_calls
from ispot_clients.blackbox.calls.isolation import CAN_ISOLATE, isolated
from ispot_clients.blackbox.calls.lifeline import Lifeline
from ispot_clients.blackbox.calls.outcome import Outcome, call
from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.space import Arguments
from ispot_protocol.errors import IspotError

Call = Future[Outcome | None]
"""Its result is None if it was interrupted."""
Running = dict[Call, Arguments]
_GLANCE = 0.5
"""The seconds between looks at whether the executor was shut down."""


def _attempt(
    job: Callable[[], Outcome], timeout: float | None, lifeline: Lifeline | None, _number: int
) -> Outcome | None:
    """The number keeps Dask from answering a second attempt with the result of the first."""
    if lifeline is None or (timeout is None and lifeline.is_in_search_process()):
        return job()
    return isolated(job, timeout, lifeline)


class Caller:
    """Evaluates the user's function, and records each result in the journal."""

    def __init__(
        self,
        function: Callable[..., Any],
        needed: Sequence[str],
        journal: Journal,
        executor: Executor | None,
        *,
        timeout: float | None,
        budget: int,
    ) -> None:
        if timeout is not None and not CAN_ISOLATE:
            raise IspotError("invalid_options", "timeout: needs Linux or macOS. On Windows, use WSL.")
        self._call = functools.partial(call, function, needed)
        self._journal, self._executor, self._timeout, self._budget = journal, executor, timeout, budget
        self._isolates = CAN_ISOLATE and (timeout is not None or executors.has_processes(executor))

    @property
    def at_once(self) -> int | None:
        """How many calls can run together, if that can be told."""
        return 1 if self._executor is None else executors.workers_of(self._executor)

    def evaluate(self, batch: Sequence[Arguments], on_each: Callable[[], None]) -> None:
        """As far as the budget goes, and with one more try for each failure.

        While no call has worked, it goes on to points of its own choice, and in the end raises IspotError.
        """
        journal = self._journal
        wanted = list({journal.key(each): each for each in batch if not journal.find(each)}.values())
        running: Running = {}
        ended: SimpleQueue[Call] = SimpleQueue()  # unlike `wait`, it hears of cancelled calls
        lifeline = Lifeline.new() if self._isolates else None
        # Until a call has worked, none waits in the executor's queue, where it could not be taken back.
        width = 1 if journal.has_worked else self.at_once or self._budget
        try:
            while True:
                while (self._executor or not running) and (
                    arguments := self._next(wanted, list(running.values()), width)
                ):
                    future = self._start(arguments, lifeline)
                    running[future] = arguments
                    future.add_done_callback(ended.put)
                if not running:
                    break
                future = self._await(ended)
                journal.add(running.pop(future), *_outcome_of(future))
                on_each()
        except BaseException as error:
            self._leave(running, lifeline, is_interrupt=not isinstance(error, Exception))
            raise
        if lifeline:
            lifeline.cut()
        if journal.failures and not journal.has_worked:
            raise first_calls.hopeless(journal)

    def _next(self, wanted: list[Arguments], running: list[Arguments], width: int) -> Arguments | None:
        """What to call now, which is taken out of `wanted`."""
        journal = self._journal
        if journal.calls + len(running) >= self._budget:
            return None
        retries = [each for each in journal.retries if each not in running]
        if journal.has_worked:
            return retries[0] if retries else wanted.pop(0) if wanted else None
        if len(running) >= width:
            return None
        if not (failures := first_calls.failed(journal)):
            return wanted.pop(0) if wanted else None
        # A new point tells more than a second try, so only the first failure gets one for now.
        if failures[0].arguments in retries:
            return failures[0].arguments
        tried = [each.arguments for each in failures if each.arguments not in running] + running
        if len(tried) >= first_calls.patience(failures, self._budget):
            return None
        if wanted:
            return wanted.pop(wanted.index(first_calls.farthest(journal.space, wanted, tried)))
        others = [] if running else first_calls.untried(journal, tried)
        return first_calls.farthest(journal.space, others, tried) if others else None

    def _start(self, arguments: Arguments, lifeline: Lifeline | None) -> Call:
        job = functools.partial(self._call, arguments)
        attempt = functools.partial(_attempt, job, self._timeout, lifeline, self._journal.calls)
        if self._executor:
            try:
                return self._executor.submit(attempt)
            except Exception as error:
                raise executors.fault(error) from None
        done = Call()
        try:
            done.set_result(attempt())
        except OSError as error:
            raise IspotError("solver_failed", f"The function could not be called: {error}.") from None
        return done

    def _await(self, ended: SimpleQueue[Call]) -> Call:
        while True:
            try:
                return ended.get(timeout=_GLANCE)
            except Empty:
                if executors.is_shut_down(self._executor):
                    raise executors.fault(CancelledError()) from None

    def _leave(self, running: Running, lifeline: Lifeline | None, *, is_interrupt: bool) -> None:
        """Calls that are under way still count, but an interrupt ends those that can be ended."""

        def save(future: Call, *, may_fail: bool) -> None:
            if not future.cancelled() and future.exception() is None and (outcome := future.result()):
                outputs, failure = outcome
                if may_fail or not failure:
                    self._journal.add(running[future], outputs, failure)
            if lifeline and all(each.done() for each in running):
                lifeline.cut()

        for future in running:
            future.cancel()
        if lifeline and (is_interrupt or not running):
            lifeline.cut()
        for future in running:
            # Ctrl-C also reaches the programs that a call has started, and that is no failure of theirs.
            future.add_done_callback(functools.partial(save, may_fail=future.done() or not is_interrupt))


def _outcome_of(future: Call) -> Outcome:
    """The function's own errors are in its outcome, so any other is the executor's."""
    error = CancelledError() if future.cancelled() else future.exception()
    if error and not isinstance(error, KeyboardInterrupt):
        raise executors.fault(error) from None
    if error or (outcome := future.result()) is None:
        raise KeyboardInterrupt
    return outcome
