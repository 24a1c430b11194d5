"""Do jobs, and keep the fronts of recent problems ready."""

import json
import sys
import time

from ispot_protocol.messages import (
    CLIENT_MESSAGES,
    Answer,
    ConfirmImprovement,
    Exchange,
    PreferredSolution,
    Progress,
    RequestChoice,
    Steering,
)
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.factory import front_of
from ispot_service.frontier.findings import Findings
from ispot_service.frontier.front import Front
from ispot_service.sessions.frames import compact
from ispot_service.sessions.workers.jobs import Done, Job, OnProgress
from ispot_service.spot import dialogue
from ispot_service.spot.ranking.listed import ranking
from ispot_service.spot.ranking.standings import Standings
from ispot_service.spot.ranking.why_not import why_not
from ispot_service.spot.state import decode
from ispot_service.spot.turn import Turn

_MOST_KEPT = 24
_MOST_VARIABLES_KEPT = 50_000
_SLOW_SECONDS = 0.3


class Engine:
    def __init__(self) -> None:
        self._fronts: dict[str, Front] = {}

    def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        options = Options.model_validate_json(job.options)
        front = self._front(job, options, on_progress)
        if front is None:
            return None
        front.findings = findings = Findings(job.findings)
        if job.task == "prepare":
            return Done("", [], is_slow=front.may_be_slow)
        if job.task == "foresee":
            likely = dialogue.likely_answers(front, options, job.state, job.request_id)
            return Done("", [answer.model_dump_json() for answer in likely])
        history = [Exchange.model_validate(each) for each in json.loads(job.history)]
        if job.task == "sensitivity":
            from ispot_service.spot.explanation import explain  # not needed for a first question

            return Done(job.state, [explain(front, options, job.state, history).model_dump_json()])
        if job.task == "compare":
            from ispot_service.spot.offers import compare

            found = compare(front, options, job.state, history, job.answer)
            return Done(job.state, [found.model_dump_json()])
        if job.task in ("ranking", "why_not"):
            standings = Standings(Turn(front, options, decode(job.state), ""))
            told = why_not(standings, json.loads(job.answer)) if job.answer else ranking(standings)
            return Done(job.state, [compact(told.model_dump_json())])
        if job.task == "compromise":
            from ispot_service.spot.committee import compromise  # SciPy's optimisers are slow to load

            members = ((name, Options.model_validate_json(own), state) for name, own, state in job.members)
            return Done("", [compromise(front, members).model_dump_json()])
        began, modules = time.thread_time(), len(sys.modules)
        if job.task == "start":
            step = dialogue.start(front, options, job.request_id)
        else:
            answer = CLIENT_MESSAGES.validate_json(job.answer)
            assert isinstance(answer, Answer | Steering)
            step = dialogue.advance(front, options, job.state, answer, job.request_id, history)
        # A step that had to import something says little about the next.
        was_slow = time.thread_time() - began > _SLOW_SECONDS and len(sys.modules) == modules
        frames = [compact(message.model_dump_json()) for message in step.messages]
        points = [
            frame
            for message, frame in zip(step.messages, frames, strict=True)
            if message.type == "present_point"
        ]
        return Done(
            step.state,
            frames,
            points[-1] if points else None,
            _gist(step, front),
            was_slow or front.may_be_slow,
            findings.news(),
        )

    def _front(self, job: Job, options: Options, on_progress: OnProgress) -> Front | None:
        def report(text: str, done: int, total: int) -> None:
            on_progress(Progress(text=text, done=done, total=total).model_dump_json())

        kept = self._fronts
        front = kept.pop(job.key, None)
        if front is None:
            if job.problem is None:
                return None
            while len(kept) >= _MOST_KEPT or sum(f.size for f in kept.values()) > _MOST_VARIABLES_KEPT:
                del kept[next(iter(kept))]
            front = front_of(
                Problem.model_validate_json(job.problem), options, report, under_way=job.task != "start"
            )
        kept[job.key] = front
        return front


def _gist(step: dialogue.Step, front: Front) -> str:
    last = step.messages[-1]
    if isinstance(last, PreferredSolution):
        return ""
    bare: dict[str, object] = {"variables": {}}
    if isinstance(last, ConfirmImprovement):
        sides = {"current": last.current, "candidate": last.candidate}
        last = last.model_copy(update={key: point.model_copy(update=bare) for key, point in sides.items()})
    elif isinstance(last, RequestChoice):
        options = [
            o.model_copy(update={"point": o.point and o.point.model_copy(update=bare)}) for o in last.options
        ]
        last = last.model_copy(update={"options": options})
    units = {name: objective.unit for name, objective in front.problem.objectives.items()}
    current, request = json.dumps(step.current), last.model_dump_json()
    return f'{{"current":{current},"request":{request},"units":{json.dumps(units)}}}'
