import importlib
import os
import sys

NAMES = [
    "speed",
    "classes",
    "solvers",
    "size",
    "language",
    "discrete",
    "regret",
    "people",
    "committee",
    "blackbox",
    "load",
    "bystander",
    "kills",
]

os.environ["OPENBLAS_NUM_THREADS"] = "1"
if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"No benchmark is named {unknown.pop()}. The benchmarks are {', '.join(NAMES)}.")
for name in sys.argv[1:] or NAMES:
    importlib.import_module(f"benchmarks.{name}").main()
