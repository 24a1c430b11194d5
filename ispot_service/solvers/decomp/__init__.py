"""Solvers for models that separate into blocks.

`prices` and `block_solver` are the two levels of dual decomposition, the solver `decomp`. `separable` is
what `auto` uses: it moves prices and blocks together, by `active_set` or `interior`, on a `newton_system`.
"""
