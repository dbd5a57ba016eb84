"""One figure of one sketch."""

from beam_fk.cli._settings import Figure
from beam_fk.sketches import Estimate, Sketch


def any_p(sketch: Sketch) -> bool:
    return sketch.internal.parameters.method.default_p is None


def has_moment(sketch: Sketch, p: float | None) -> bool:
    return any_p(sketch) or p == sketch.p


def can_give(sketch: Sketch, figure: Figure) -> bool:
    if figure.verb == "moment":
        return has_moment(sketch, figure.argument)
    return figure.tallied or sketch.internal.can(figure.verb)


def ask(sketch: Sketch, figure: Figure) -> Estimate | None:
    """Return None if the method, or the data, has no such answer. A tally stays an integer."""
    if not can_give(sketch, figure):
        return None
    found = getattr(sketch, figure.verb)
    if figure.tallied:
        return Estimate(found, found, found, True)
    try:
        return found() if figure.argument is None else found(figure.argument)
    except ValueError:  # Some frequency is negative.
        return None
