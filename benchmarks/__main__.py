import importlib
import os
import subprocess
import sys

NAMES = [
    "speed",
    "classes",
    "solvers",
    "size",
    "language",
    "imports",
    "discrete",
    "ahead",
    "regret",
    "people",
    "confidence",
    "committee",
    "blackbox",
    "surrogate",
    "load",
    "bystander",
    "kills",
]

os.environ["OPENBLAS_NUM_THREADS"] = "1"
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is named {unknown.pop()}. The benchmarks are {', '.join(NAMES)}.")
if len(chosen := sys.argv[1:] or NAMES) == 1:
    importlib.import_module(f"benchmarks.{chosen[0]}").main()
else:  # a process each, or one's peak memory would hide the next one's
    for name in chosen:
        subprocess.run([sys.executable, "-m", "benchmarks", name], check=True)
