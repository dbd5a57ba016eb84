"""The table of methods, and the refusals that name the methods that would do."""

import copyreg
import functools
import importlib
from collections.abc import Callable

from beam_fk.sketches._core import checks
from beam_fk.sketches._core.state import Method, Parameters

# Each package offers its `METHOD`. It is imported on first use, since numba's decorators take time.
METHODS = {
    "recursive": "_recursive",
    "stable": "_stable",
    "pick-and-drop": "_pick_and_drop",
    "game": "_game",
    "random-order": "_random_order",
    "few-writes": "_few_writes",
}


def method_named(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"there is no method {name!r}; choose one of {', '.join(METHODS)}")
    return _load(METHODS[name])


# A method holds functions, and there is one of each, so it is pickled as its name.
copyreg.pickle(Method, lambda method: (method_named, (method.name,)))


@functools.cache
def _load(package: str) -> Method:
    return importlib.import_module(f"beam_fk.sketches.{package}").METHOD


def parameters_of(name: str, p: float | None, epsilon: float, seed: int | str) -> Parameters:
    """Check the arguments of `create`."""
    method = method_named(name)
    own = method.default_p if p is None else checks.check_p(p)
    if own is not None and not method.accepts(own):
        able = _methods_that(lambda other: other.accepts(own))
        raise ValueError(
            f"method {name!r} needs {method.p_range}, not p={own:g}; for that p use {able}"
        )
    epsilon = checks.check_epsilon(epsilon)
    if isinstance(seed, str) and seed == "stream":
        require_method(method, lambda other: other.stream_seed, 'take seed="stream"')
    else:
        seed = checks.check_seed(seed)
    return Parameters(method, own, epsilon, seed)


def require_method(method: Method, test: Callable[[Method], bool], action: str) -> None:
    if not test(method):
        raise ValueError(f"method {method.name!r} cannot {action}; use {_methods_that(test)}")


def require_query(parameters: Parameters, query: str) -> None:
    method, p = parameters.method, parameters.p
    if query not in method.queries(p):
        able = _methods_that(lambda other: query in other.queries(other.default_p))
        at = f" at p={p:g}" if query in method.queries(method.default_p) else ""
        raise ValueError(f"method {method.name!r} cannot answer {query}{at}; use {able}")


def _methods_that(test: Callable[[Method], bool]) -> str:
    return " or ".join(repr(name) for name in METHODS if test(method_named(name)))
