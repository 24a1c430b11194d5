"""Do jobs, and keep the frontiers of recent problems ready."""

from ispot_protocol.messages import CLIENT_MESSAGES, Answer, Progress
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.frontier import Frontier
from ispot_service.sessions.workers.jobs import Done, Frame, Job, OnProgress
from ispot_service.spot import dialogue
from ispot_service.spot.adaptive.sensitivity import sensitivity

_MOST_KEPT = 24
_MOST_VARIABLES_KEPT = 50_000


class Engine:
    def __init__(self) -> None:
        self._frontiers: dict[str, Frontier] = {}

    def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        options = Options.model_validate_json(job.options)
        frontier = self._frontier(job, options, on_progress)
        if frontier is None:
            return None
        if job.task == "sensitivity":
            return Done(job.state, [Frame("", sensitivity(frontier, options, job.state).model_dump_json())])
        if job.task == "start":
            step = dialogue.start(frontier, options, job.request_id)
        else:
            answer = CLIENT_MESSAGES.validate_json(job.answer)
            assert isinstance(answer, Answer)
            step = dialogue.advance(frontier, options, job.state, answer, job.request_id)
        return Done(step.state, [Frame(message.type, message.model_dump_json()) for message in step.messages])

    def _frontier(self, job: Job, options: Options, on_progress: OnProgress) -> Frontier | None:
        def report(text: str, done: int, total: int) -> None:
            on_progress(Progress(text=text, done=done, total=total).model_dump_json())

        kept = self._frontiers
        frontier = kept.pop(job.key, None)
        if frontier is None:
            if job.problem is None:
                return None
            while len(kept) >= _MOST_KEPT or sum(f.model.size for f in kept.values()) > _MOST_VARIABLES_KEPT:
                del kept[next(iter(kept))]
            frontier = Frontier(Problem.model_validate_json(job.problem), options, report)
        kept[job.key] = frontier
        return frontier
