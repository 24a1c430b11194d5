"""Generated models of any size."""

import numpy as np


def dispatch(rows, *, linear=False):
    """Economic and emission dispatch with units like the IEEE 30-bus system's."""
    rng = np.random.default_rng(rows)
    ranges = {"pmax": (0.5, 1.2), "b": (100, 200), "c": (40, 120), "d": (-0.06, -0.035), "e": (0.03, 0.065)}
    ranges |= {"f": (1e-6, 1e-3), "g": (2, 5)}
    units = {name: rng.uniform(low, high, rows).tolist() for name, (low, high) in ranges.items()}
    cost = "units.b*p" if linear else "10 + units.b*p + units.c*p^2"
    emission = "units.e*p" if linear else "0.04 + units.d*p + units.e*p^2 + units.f*exp(units.g*p)"
    return {
        "name": f"dispatch-{rows}",
        "tables": {"units": units},
        "parameters": {"demand": 0.47 * rows},
        "variables": {"p": {"over": "units", "lower": 0.05, "upper": "units.pmax"}},
        "objectives": {"cost": {"minimize": f"sum({cost})"}, "emission": {"minimize": f"sum({emission})"}},
        "constraints": {"balance": "sum(p) == demand"},
    }


def regions(rows, count=12):
    """Dispatch with a demand in each region, a shared water limit, a cubic emission and three objectives."""
    rng, names = np.random.default_rng(rows), [f"Region {k}" for k in range(count)]
    ranges = {"pmax": (50, 120), "b": (10, 20), "c": (0.04, 0.12), "e": (1e-5, 9e-5), "water": (0.5, 2)}
    units = {name: rng.uniform(low, high, rows).tolist() for name, (low, high) in ranges.items()}
    demand = (rng.uniform(35, 55, count) * rows / count).tolist()
    return {
        "name": f"regions-{rows}",
        "tables": {
            "units": units | {"region": [names[k % count] for k in range(rows)]},
            "regions": {"name": names, "demand": demand},
        },
        "variables": {"p": {"over": "units", "lower": 5, "upper": "units.pmax"}},
        "objectives": {
            "cost": {"minimize": "sum(units.b*p + units.c*p^2)"},
            "emission": {"minimize": "sum(units.e*p^3)"},
            "strain": {"minimize": "sum(exp(3*p/units.pmax))"},
        },
        "constraints": {
            "demand": "sum(p, by=units.region) >= regions.demand",
            "water": f"units.water @ p <= {1.2 * sum(demand)}",
        },
    }


def plants(rows):
    """Blocks of three variables and a row. Overtime is linear, as is all of the emission."""
    rng = np.random.default_rng(rows)
    ranges = {"hours": (300, 520), "a": (43, 60), "b": (66, 81), "wear": (0.04, 0.08), "grid": (0.1, 0.7)}
    return {
        "name": f"plants-{rows}",
        "tables": {"plants": {name: rng.uniform(*ends, rows).tolist() for name, ends in ranges.items()}},
        "variables": {
            "pipe": {"over": "plants", "lower": 0},
            "sheet": {"over": "plants", "lower": 0},
            "overtime": {"over": "plants", "lower": 0, "upper": "0.2*plants.hours"},
        },
        "objectives": {
            "cost": {
                "minimize": "sum(plants.a*pipe + plants.b*sheet + 9*overtime"
                " + plants.wear*((pipe + sheet)^2 + 0.2*pipe^2))"
            },
            "emission": {"minimize": "sum(plants.grid*(0.8*pipe + 1.1*sheet))"},
        },
        "constraints": {
            "labour": "1.5*pipe + 2*sheet <= plants.hours + overtime",
            "pipes": f"sum(pipe) >= {104 * rows}",
            "sheets": f"sum(sheet) >= {86 * rows}",
        },
    }


def transport(plants, customers):
    """Ship from each plant to each customer, at least cost, CO2 and risk."""
    rng, names = np.random.default_rng([plants, customers]), [f"from{k}" for k in range(plants)]
    table = {"demand": rng.integers(10, 100, customers).astype(float).tolist()}
    for kind in ("cost", "co2", "risk"):
        table |= {f"{kind}_{name}": rng.uniform(1, 10, customers).round(2).tolist() for name in names}
    capacity = round(1.3 * sum(table["demand"]) / plants)
    return {
        "name": f"transport-{plants}-by-{customers}",
        "tables": {"to": table},
        "variables": {name: {"over": "to", "lower": 0} for name in names},
        "objectives": {
            kind: {"minimize": " + ".join(f"to.{kind}_{name} @ {name}" for name in names)}
            for kind in ("cost", "co2", "risk")
        },
        "constraints": {"demand": f"{' + '.join(names)} == to.demand"}
        | {f"capacity_{name}": f"sum({name}) <= {capacity}" for name in names},
    }


def mean_variance(assets):
    """A long-only portfolio whose covariance comes from ten factors, and so is dense."""
    rng = np.random.default_rng(assets)
    loadings = rng.normal(0, 0.04, (assets, 10)) + np.eye(10)[0] * 0.1
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.1, 0.3, assets) ** 2)
    return {
        "name": f"mean-variance-{assets}",
        "tables": {"assets": {"mean": rng.uniform(0.02, 0.15, assets).tolist()}},
        "parameters": {"covariance": covariance.tolist()},
        "variables": {"w": {"over": "assets", "lower": 0, "upper": 1}},
        "objectives": {
            "gain": {"maximize": "assets.mean @ w"},
            "variance": {"minimize": "w @ covariance @ w"},
        },
        "constraints": {"whole": "sum(w) == 1"},
    }


def network(size):
    """About so many variables, in a matrix, on lanes with look-ups, and as stock over time."""
    rng, count = np.random.default_rng(size), size // 25
    mills, shops = [f"Mill {k}" for k in range(20)], [f"Shop {k}" for k in range(count)]

    def draws(low, high, rows):
        return rng.uniform(low, high, rows).round(2).tolist()

    def matrix():
        return {"shop": shops[::-1]} | {mill: draws(1, 10, count) for mill in mills}

    return {
        "name": f"network-{size}",
        "tables": {
            "mills": {"name": mills, "capacity": [4.0 * count] * 20, "fee": draws(0, 2, 20)},
            "shops": {"name": shops, "demand": draws(10, 100, count)},
            "freight": matrix(),
            "exhaust": matrix(),
            "lanes": {
                "mill": rng.choice(mills, 3 * count).tolist(),
                "shop": shops * 3,
                "km": draws(1, 5, 3 * count),
            },
            "days": {"rain": draws(0, 2, count), "price": draws(1, 3, count)},
        },
        "variables": {
            "ship": {"over": ["mills", "shops"], "lower": 0},
            "rail": {"over": "lanes", "lower": 0, "upper": 10},
            "draw": {"over": "days", "lower": 0},
            "tank": {"over": "days", "lower": 0, "upper": 5},
        },
        "objectives": {
            "cost": {
                "minimize": "sum(freight*ship) + sum((lanes.km + mills.fee[lanes.mill])*rail) - "
                "days.price @ draw"
            },
            "co2": {"minimize": "sum(exhaust*ship) + sum(if(lanes.km > 3, 2*rail, rail))"},
        },
        "constraints": {
            "supply": "sum(ship, over=shops) + sum(rail, by=lanes.mill) <= mills.capacity",
            "demand": "sum(ship, over=mills) + sum(rail, by=lanes.shop) == shops.demand",
            "level": "tank <= prev(tank, 0) + days.rain - draw",
            "licence": "cumsum(draw) <= 0.9*cumsum(days.rain)",
            "spread": "rail <= 0.1*sum(rail)",
        },
    }


def production(size):
    """About so many variables: 25 products made on a shared line, or bought in, and stored between weeks."""
    rng, count = np.random.default_rng(size), size // 75
    goods, weeks = [f"Product {k}" for k in range(25)], [f"Week {k}" for k in range(count)]

    def draws(low, high, rows):
        return rng.uniform(low, high, rows).round(2).tolist()

    def matrix(low, high):
        return {"week": weeks} | {each: draws(low, high, count) for each in goods}

    over = ["goods", "weeks"]
    return {
        "name": f"production-{size}",
        "tables": {
            "goods": {"name": goods, "hours": draws(0.5, 2, 25), "room": draws(1, 3, 25)},
            "weeks": {"name": weeks, "hours": draws(1000, 2000, count)},
            "demand": matrix(10, 100),
            "price": matrix(2, 8),
            "exhaust": matrix(1, 5),
        },
        "variables": {name: {"over": over, "lower": 0} for name in ("make", "buy", "stock")},
        "objectives": {
            "cost": {"minimize": "sum(price*make) + 9*sum(buy) + 0.2*sum(stock)"},
            "co2": {"minimize": "sum(exhaust*make) + 3*sum(buy)"},
            "dependence": {"minimize": "sum(goods.room*buy) + 0.1*sum(goods.room*stock)"},
        },
        "constraints": {
            "balance": "stock == prev(stock, 0, over=weeks) + make + buy - demand",
            "line": "sum(goods.hours*make, over=goods) <= weeks.hours",
            "store": "sum(goods.room*stock, over=goods) <= 3000",
        },
    }


def in_binaries(name, sense, worths, rows, relation, limits):
    return {
        "name": name,
        "tables": {"items": {f"f{j}": each.tolist() for j, each in enumerate(worths)}},
        "parameters": {"A": rows.tolist(), "b": limits.tolist()},
        "variables": {"x": {"over": "items", "type": "binary"}},
        "objectives": {f"f{j}": {sense: f"items.f{j} @ x"} for j in range(len(worths))},
        "constraints": {"rows": f"A @ x {relation} b"},
    }


def knapsack(items, objectives, budgets, seed=0):
    """Each budget takes half of all that it could be spent on."""
    worths, sizes = np.split(
        np.random.default_rng(seed).integers(10, 100, (objectives + budgets, items)), [objectives]
    )
    return in_binaries(
        f"knapsack-{items}-by-{objectives}", "maximize", worths, sizes, "<=", sizes.sum(axis=1) // 2
    )


def assignment(size, objectives):
    costs = np.random.default_rng(0).integers(1, 21, (objectives, size**2))
    rows = np.vstack([np.kron(np.eye(size), np.ones(size)), np.kron(np.ones(size), np.eye(size))])
    return in_binaries(f"assignment-{size}-by-{objectives}", "minimize", costs, rows, "==", np.ones(2 * size))


def set_cover(sets, needs):
    rng = np.random.default_rng(0)
    costs, covers = rng.integers(1, 100, (2, sets)), (rng.random((needs, sets)) < 0.12).astype(int)
    return in_binaries(f"set-cover-{sets}-by-2", "minimize", costs, covers, ">=", np.ones(needs))
