"""Stands in for a simulator: a hollow cantilever, 2 m long, with 2 kN at its tip."""

import json
from pathlib import Path

LENGTH, LOAD, WIDTH = 2000, 2000, 60  # mm, N, mm
METALS = {"steel": (7.85e-6, 210_000, 1.2), "aluminium": (2.7e-6, 70_000, 4.5)}  # kg/mm³, MPa, $/kg

values = json.loads(Path("input.json").read_text())
height, wall = values["height"], values["wall"]
density, stiffness, price = METALS[values["metal"]]

area = WIDTH * height - (WIDTH - 2 * wall) * (height - 2 * wall)
inertia = (WIDTH * height**3 - (WIDTH - 2 * wall) * (height - 2 * wall) ** 3) / 12
mass = density * area * LENGTH
outputs = {
    "cost": price * mass,
    "mass": mass,
    "sag": LOAD * LENGTH**3 / (3 * stiffness * inertia),
    "stress": LOAD * LENGTH * height / (2 * inertia),
}

print(f"The section has an area of {area:.0f} mm2.")  # this goes to log.txt
Path("output.json").write_text(json.dumps(outputs))
