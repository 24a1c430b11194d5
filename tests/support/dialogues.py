"""Sessions in this process, with everything that was said kept for inspection."""

from ispot_clients import DecisionMaker, SimulatedDM, decide
from ispot_protocol.problem import checked_problem
from ispot_service import InProcess

SERVER = InProcess()


def problem(variables, objectives, constraints=(), **more):
    """Variables are {name: (lower, upper)}. An objective that starts with 'max ' is maximised."""
    return checked_problem(
        {
            "variables": {
                name: v if isinstance(v, dict) else {"lower": v[0], "upper": v[1]}
                for name, v in variables.items()
            },
            "objectives": {
                name: {"maximize": text[4:]} if text.startswith("max ") else {"minimize": text}
                for name, text in objectives.items()
            },
            "constraints": dict(constraints),
        }
        | more
    )


class Recorded(DecisionMaker):
    """A simulated DM whose answers can be overridden: each hook takes the request and the honest answer."""

    def __init__(self, utility=None, *, kind="ideal", seed=0, rates=None, compare=None, choose=None):
        self._dm = SimulatedDM(utility, kind=kind, seed=seed)
        self._hooks = {"rates": rates, "compare": compare, "choose": choose}
        self.heard = []
        self.answers = []

    def of(self, kind):
        return [message for message in self.heard if message.type == kind]

    @property
    def points(self):
        """Every point that was shown."""
        offered = [request.candidate for request in self.of("confirm_improvement")]
        return [message.point for message in self.of("present_point")] + offered

    async def notify(self, message):
        self.heard.append(message)
        await self._dm.notify(message)

    async def _answer(self, method, request):
        self.heard.append(request)
        answer, hook = await getattr(self._dm, method)(request), self._hooks[method]
        self.answers.append(hook(request, answer) if hook else answer)
        return self.answers[-1]

    async def rates(self, request):
        return await self._answer("rates", request)

    async def compare(self, request):
        return await self._answer("compare", request)

    async def choose(self, request):
        return await self._answer("choose", request)


def play(document, dm, **options):
    return decide(document, dm, server=SERVER, options=options)
