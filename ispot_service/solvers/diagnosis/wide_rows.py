"""Constraints whose numbers span more than a solver can hold, in any units."""

import numpy as np

from ispot_protocol.errors import some
from ispot_service.modeling.model import Model
from ispot_service.modeling.units import typical_points

_WIDEST = 1e9


def likely_cause(model: Model, otherwise: str) -> str:
    """What to tell the user after a failure, without a full stop."""
    (rows, columns), units = model.slope_positions, model.units
    slopes = model.linearised(typical_points(model.lower, model.upper, units)[0])[1]
    terms = np.abs(slopes) * units.variables[columns]
    is_real = (rows < model.row_count) & (terms > 0) & np.isfinite(terms)
    largest, least = np.zeros(model.row_count), np.full(model.row_count, np.inf)
    np.maximum.at(largest, rows[is_real], terms[is_real])
    np.minimum.at(least, rows[is_real], terms[is_real])
    spans = largest / least
    # Scaling moves a wide span from one row to others that share its variables. As written, it shows best.
    written = np.zeros(model.row_count)
    np.maximum.at(written, rows[is_real], np.abs(np.log10(np.abs(slopes[is_real]))))
    is_wide = spans > _WIDEST
    if not is_wide.any():
        return otherwise
    is_in_wide = is_real & np.isin(rows, np.flatnonzero(is_wide))
    linked = np.unique(rows[is_real & np.isin(columns, columns[is_in_wide])])
    suspects = np.union1d(np.flatnonzero(is_wide), linked[written[linked].argmax()])
    names = list(dict.fromkeys(filter(None, (model.row_name(int(row)) for row in suspects))))
    if not names:
        return otherwise
    return (
        f"The numbers in the constraint{'s' * bool(names[1:])} {some(names)} span more than a solver can "
        f"hold: {spans.max():.0e} to 1 in the best units. Leave out the terms that are too small to matter"
    )
