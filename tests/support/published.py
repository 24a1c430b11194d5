"""Right answers from outside this project. Each problem file cites its source."""

from pathlib import Path

from ispot_clients import load_problem

PROBLEMS = Path(__file__).parent.parent / "problems"

# Each objective's best feasible value.
IDEALS = {
    "binh-korn": {"f1": 0.0, "f2": 4.0},
    "car-side-impact": {"weight": 23.585658, "pubic_force": 3.58525, "velocity": 10.6106438},
    "four-bar-truss": {"volume": 1237.84142, "displacement": 0.00276142379},
    "ieee30-dispatch": {"cost": 600.111408, "emission": 0.194202939},
    "power-generation-lp": {"cost": 3075000.0, "co2": 45180.0, "imported_fuel": 23000.0},
    "river-pollution": {"do_city": 6.34, "do_border": 3.44487179, "roi_fishery": 7.5, "roi_city": 0.0},
    "two-bar-truss": {"volume": 0.00400000002, "stress": 1712.32877},
    "vehicle-crash": {"mass": 1661.70782, "acceleration": 6.1428, "intrusion": 0.0394},
    "sakawa-1980": {"f1": 2525.0, "f2": 48996.0, "f3": 48996.0},
    "river-pollution-5": {
        "do_city": 6.34,
        "do_border": 3.44487179,
        "roi_fishery": 7.5,
        "roi_city": 0.0,
        "deviation": 0.0,
    },
}

# Hock and Schittkowski's optima.
OPTIMA = {
    "hs006": 0.0,
    "hs013": 1.0,
    "hs014": 1.3934649807,
    "hs021": -99.96,
    "hs035": 0.1111111111,
    "hs038": 0.0,
    "hs043": -44.0,
    "hs065": 0.9535288567,
    "hs071": 17.0140173,
    "hs074": 5126.4981,
    "hs100": 680.6300573,
    "hs106": 7049.24802052867,
    "hs108": -0.8660254,
    "hs118": 664.82045,
}

# Sakawa's tables A.1 and A.2: the start, the proxy, the steps in thousands, and the preferred point.
PAPER_RUNS = [
    (52000, "exponentials", [8, 16, 8], (2959.8650, 51582.351, 52794.746)),
    (52000, "powers", [16, 8, 16], (2958.6884, 51593.651, 52785.607)),
    (52000, "logarithms", [16, 8, 16], (2958.6884, 51593.651, 52785.607)),
    (53000, "exponentials", [8, 8, 16], (2959.9680, 51581.015, 52796.072)),
    (53000, "powers", [8, 8, 16], (2959.9680, 51581.015, 52796.072)),
    (53000, "logarithms", [8, 16, 8, 8], (2960.9704, 51583.354, 52786.017)),
]
PAPER_UTILITY = "-101700*f1 - (f2 - 40000)^2 - (f3 - 45000)^2"
PAPER_OPTIMUM = {"f1": 2960.555, "f2": 51586.78, "f3": 52783.67}


def paper_options(start=52000, proxy="exponentials", **changes):
    limits = {"f1": 1e4, "f2": 1e5, "f3": 1e5}
    steps = {"tolerance": 1e-3, "initial_step": 1000, "max_step": 100000}
    return (
        {"mode": "classic", "epsilon": {"f2": start, "f3": start}, "proxy": proxy, "log_limits": limits}
        | steps
        | changes
    )


def published(name):
    """A problem from tests/problems, or a bundled example."""
    return load_problem(next(PROBLEMS.glob(f"*/{name}.toml"), name))
