"""The tools for a session that has started. A docstring is what the assistant reads."""

import asyncio
import json
from pathlib import PurePath
from typing import Annotated, Literal

from pydantic import Field

from ispot.mcp import solves, text
from ispot.mcp.folders import Folders
from ispot.mcp.reach import HOW_TO_ALLOW, Reach
from ispot_clients.report import files
from ispot_clients.report.summary import Summary
from ispot_clients.session.client import SessionClient, link
from ispot_clients.session.rankings import ranking_of, why_not_route
from ispot_clients.user_input import objective_named, parse_level
from ispot_protocol.errors import IspotError, some
from ispot_protocol.history import questions
from ispot_protocol.messages import (
    Accept,
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    ConfirmImprovement,
    GoOn,
    Preference,
    PreferredSolution,
    PresentPoint,
    Reply,
    Request,
    RequestMrs,
    Revise,
    SessionStarted,
    SetLimits,
    ShowOptions,
    Undo,
    Worth,
)
from ispot_protocol.ranking import WhyNot
from ispot_protocol.records import Messages, Sensitivity, Transcript
from ispot_protocol.tokens import digest, is_look_token, look_token
from ispot_protocol.validation import Finite

Session = Annotated[str, Field(description="Its id, the start of it, its link, or latest.", min_length=1)]
_SIDES: dict[str, Preference] = {"a": "current", "b": "candidate", "equal": "equal"}
_MOST_SESSIONS = 10


def _side(choice: str | None) -> Preference:
    if (choice or "").lower() not in _SIDES:
        raise IspotError("invalid_answer", 'This is a comparison. Give `choice`: "A", "B" or "equal".')
    return _SIDES[(choice or "").lower()]


class SessionTools:
    def __init__(self, client: SessionClient, folders: Folders, reach: Reach) -> None:
        self._client, self._folders, self._reach = client, folders, reach

    async def summary(self, session: str, *, explained: bool = False) -> Summary:
        return await self.summary_by_id(await self._reach.find(session), explained=explained)

    async def summary_by_id(self, session: str, *, explained: bool = False) -> Summary:
        """Of a session that is known to be within reach."""
        started, current, last = (await self._client.read(Messages, session)).messages
        assert isinstance(started, SessionStarted) and isinstance(current, PresentPoint)
        assert isinstance(last, Request | PreferredSolution)
        why = await self._client.read(Sensitivity, session, "/sensitivity") if explained else None
        return Summary(started, current.point, last, why)

    async def _send(self, summary: Summary, message: Reply) -> str:
        session = summary.session.session_id
        message = message.model_copy(update={"request_id": summary.last.request_id})
        notices = await solves.reply(self._client, session, message)
        return text.reply([*text.notes(notices), *text.standing(await self.summary_by_id(session))])

    def _cancelled(self, summary: Summary) -> str:
        answer = self._client.bookmarks.cancelled(summary.session.session_id, summary.last.request_id)
        return answer and (
            f"The answer {answer} to this question was cancelled, and does not count. "
            "If it still holds, send it again: the user need not be asked twice."
        )

    async def status(
        self,
        session: Annotated[
            str, Field(description="Its id or its link. Leave it out to list the sessions.")
        ] = "",
    ) -> str:
        """Resume a session: get its open question or its result. Without one, list sessions and files."""
        if session:
            summary = await self.summary(session)
            first = f'Session "{summary.session.session_id}" on {summary.session.name}. Its objectives:'
            return text.reply(
                [first, *text.ranges(summary.session), *text.standing(summary), self._cancelled(summary)]
            )
        rows = [
            f'- "{each.session_id}": {each.name}, {"finished" if each.finished else "open"}, '
            f"{each.updated:%Y-%m-%d %H:%M} UTC"
            for each in (await self._reach.summaries())[:_MOST_SESSIONS]
        ]
        return text.reply(
            [
                "The latest sessions:" if rows else "No sessions yet.",
                *rows,
                HOW_TO_ALLOW * self._reach.is_limited,
                self._folders.listing(),
            ]
        )

    async def answer(
        self,
        session: Session,
        request_id: Annotated[str, Field(description="Of the question, so that no other gets this answer.")],
        amounts: Annotated[
            list[Worth | None] | None,
            Field(
                description="For each numbered question, the whole amount in the unit asked; 0 is allowed."
            ),
        ] = None,
        choice: Annotated[str | None, Field(description='"A", "B", "equal", or an option\'s id.')] = None,
    ) -> str:
        """Answer the open question, and get the next one or the result. Rough answers will do.

        A cancelled answer is taken back, unless it had just been counted. `status` says which.
        """
        summary = await self.summary(session)
        asked = summary.last
        if asked.request_id != request_id or isinstance(asked, PreferredSolution):
            lines = ["That question is not open, so this answer was not taken.", *text.standing(summary)]
            raise IspotError("stale_request", text.reply(lines))
        if isinstance(asked, RequestMrs):
            if len(amounts or []) != len(asked.pairs):
                raise IspotError(
                    "invalid_answer", f"Give `amounts`: a list of {len(asked.pairs)}, one for each question."
                )
            each = zip(amounts or [], asked.pairs, strict=True)
            rates = [amount and min(amount, 1e100) / pair.step for amount, pair in each]
            message: Reply = AnswerMrs(request_id="", rates=rates)
        elif isinstance(asked, ConfirmImprovement):
            message = AnswerImprovement(request_id="", prefer=_side(choice))
        elif choice in (ids := [option.id for option in asked.options]):
            message = AnswerChoice(request_id="", choice=choice)
        else:
            raise IspotError("invalid_answer", f"Give `choice`: one of {some(map(repr, ids))}.")
        try:
            return await self._send(summary, message)
        except asyncio.CancelledError:
            said = json.dumps(amounts if isinstance(asked, RequestMrs) else choice)
            self._client.bookmarks.keep_cancelled(summary.session.session_id, request_id, said)
            raise

    async def set_limits(
        self,
        session: Session,
        limits: Annotated[
            dict[str, Finite | str | None],
            Field(description="By objective: a number or a grade; null lifts one."),
        ],
    ) -> str:
        """Set the worst acceptable value of some objectives, at any time. Those not named stay."""
        summary, levels = await self.summary(session), dict[str, float | None]()
        try:
            for written, level in limits.items():
                name = objective_named(written, summary.words)
                levels[name] = (
                    parse_level(level, summary.words.objectives[name]) if isinstance(level, str) else level
                )
        except ValueError as complaint:
            raise IspotError("invalid_answer", f"limits: {complaint}") from None
        return await self._send(summary, SetLimits(limits=levels))

    async def undo(self, session: Session) -> str:
        """Take back the last answer, limit or steering."""
        return await self._send(await self.summary(session), Undo(request_id=""))

    async def steer(
        self, session: Session, action: Literal["accept", "options", "more", "amounts", "choices"]
    ) -> str:
        """accept: end now, with the current point. options: see a few good points, and take one.

        more: ask on after the result. amounts, choices: change the style of the questions.
        """
        if action == "amounts" or action == "choices":
            return await self._send(await self.summary(session), GoOn(questions=action))
        messages: dict[str, Reply] = {
            "accept": Accept(request_id=""),
            "options": ShowOptions(),
            "more": GoOn(),
        }
        return await self._send(await self.summary(session), messages[action])

    async def revise(
        self,
        session: Session,
        number: Annotated[
            int, Field(ge=0, description="Of the answer. Leave it out to list the answers.")
        ] = 0,
        amount: Worth | None = None,
        choice: Literal["A", "B", "equal", "drop"] | None = None,
    ) -> str:
        """List the earlier answers; or give one a new amount or choice, or drop it, and keep the rest."""
        summary = await self.summary(session)
        history = summary.session.history
        places = list(questions(history))
        if not number:
            lines = [
                f"{n}. {asked} Answer: {said}"
                for n, (asked, said) in enumerate(summary.words.lines(history), 1)
            ]
            longest = max(4000 // max(len(lines), 1), 60)
            return text.reply(text.cut(line, longest) for line in lines) or "No answers yet."
        if number > len(places):
            raise IspotError("invalid_answer", f"number: there are {len(places)} answers.")
        client, part = places[number - 1]
        asked = history[client].request
        if choice == "drop":
            return await self._send(summary, Revise(question=number, answer=None))
        if not isinstance(asked, RequestMrs):
            return await self._send(summary, Revise(question=number, answer=_side(choice)))
        if amount is None:
            raise IspotError("invalid_answer", f'Answer {number} takes an `amount`, or the choice "drop".')
        rate = min(amount, 1e100) / asked.pairs[part].step
        return await self._send(summary, Revise(question=number, answer=rate))

    async def result(
        self,
        session: Session,
        first_row: Annotated[int, Field(ge=1, description="Of a long plan, to read on.")] = 1,
        why_not: Annotated[
            str, Field(description="In a list: a row's name or number, to learn what it would need to win.")
        ] = "",
    ) -> str:
        """Get the decision: its plan, how sure it is, the alternatives, and the limits that matter.

        Before the end, the same for the current point.
        """
        if why_not:
            told = await self._client.read(WhyNot, await self._reach.find(session), why_not_route(why_not))
            return text.reply([told.text])
        summary = await self.summary(session, explained=first_row == 1)
        if first_row > 1:
            return text.reply(text.the_plan(summary, first_row))
        shortlist = summary.shortlist()
        reasons = (
            shortlist if shortlist.rows else summary.turned_down(),
            summary.next_steps(),
            summary.easings(),
        )
        return text.reply(
            [
                summary.recommendation
                if summary.result
                else f"So far: {summary.words.described(summary.point)}.",
                summary.sureness,
                summary.ending,
                *text.notes(summary.shortlist_notes),
                *text.the_plan(summary, 1),
                *(line for each in reasons for line in text.section(each)),
            ]
        )

    async def save(
        self,
        session: Session,
        path: Annotated[
            str,
            Field(description="A new file: .html, .json or .csv for the report, .xlsx or .sol for the plan."),
        ],
    ) -> str:
        """Save the report that justifies the decision, or the whole plan as a workbook."""
        kind, session = PurePath(path).suffix[1:].lower(), await self._reach.find(session)
        if kind not in (*files.REPORTS, *files.PLANS):
            raise IspotError(
                "invalid_options", "path: should end in .html, .json, .csv, .xlsx, .xlsm or .sol."
            )
        transcript = await self._client.read(Transcript, session, "/transcript")
        if kind in files.REPORTS:
            why = await self._client.read(Sensitivity, session, "/sensitivity")
            content = await asyncio.to_thread(files.report, transcript, why, kind, None)
        else:
            ranking = await ranking_of(self._client, transcript.session)
            content = await asyncio.to_thread(files.plan, transcript, kind, 0, ranking)
        # Nothing is awaited from here on, so a cancellation cannot fall inside the write.
        return text.reply([f"Wrote {self._folders.write(path, content)}"])

    async def link(
        self,
        session: Session,
        look_only: Annotated[bool, Field(description="For someone who may look, but not answer.")] = False,
    ) -> str:
        """Get a link with which the user answers in a browser, or downloads the report. Then use `status`."""
        client, session = self._client, await self._reach.find(session)
        token = client.token_for_a_link(session)
        if is_look_token(token) and not look_only:
            raise IspotError("forbidden", "The link that you were given can only look. Set look_only.")
        if look_only and not is_look_token(token):
            token = look_token(digest(token))
        lasting = (
            "It works on the user's computer while this server runs. "
            f"Later, `ispot share --resume {session[:8]}` gives a new one."
        )
        address = link(client.remote.address, session, token)
        return text.reply([address, lasting * (not client.is_shared)])
