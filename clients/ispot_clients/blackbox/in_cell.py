"""A search that asks the person in a notebook's cell."""

from typing import Any

from ispot_clients.blackbox.journal import Answers, Evaluation
from ispot_clients.blackbox.phases import Search
from ispot_clients.notebook import cell
from ispot_clients.notebook.kernel import require_input
from ispot_clients.notebook.sitting import Sitting
from ispot_clients.session.driver import decide_async
from ispot_protocol.messages import PreferredSolution

_NO_JOURNAL = (
    "Your answers are kept as long as the kernel runs, and the same call goes on with them. "
    "It calls the function anew, since there is no journal."
)
_ANSWERS: dict[str, Answers] = {}
"""Of the searches without a journal that were stopped."""


def run_in_cell(course: Search, key: str, kept: str) -> tuple[Evaluation, PreferredSolution]:
    """`kept` says where the journal is, if there is one."""
    require_input()
    sitting = Sitting(course.sittings.server)
    if not kept and key in _ANSWERS:
        # With no evaluations, the front must be mapped again before a choice can be refined.
        course.journal.keep(_ANSWERS[key].model_copy(update={"preferred": None}))

    def decide(*arguments: Any, **named: Any) -> PreferredSolution:
        return cell.attend(sitting, decide_async(*arguments, **named))

    course.sittings.decide = decide
    try:
        chosen, result = course.run(sitting.person)
    except KeyboardInterrupt:
        if not kept and (answers := course.journal.answers) and answers.history:
            _ANSWERS[key] = answers
        raise cell.stopped(kept or _NO_JOURNAL * (key in _ANSWERS)) from None
    _ANSWERS.pop(key, None)
    return chosen, cell.present(result, sitting)
