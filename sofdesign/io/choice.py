"""Choose the system that is meant among a file's candidates, or say why that cannot be done."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from complib_data.matlab.values import Object
from complib_data.matlab.workspace import Unknown, Workspace
from sofdesign._base.arrays import dense
from sofdesign.errors import InputError
from sofdesign.io.candidates import Candidate, Linear, Matrices, ModelObject, candidates
from sofdesign.io.matrix_sets import scopes
from sofdesign.io.responses import response, telling_points
from sofdesign.io.spellings import IF_UNKNOWN, Part, equal, is_scalar, usable
from sofdesign.io.values import Unsupported

MAX_LISTED = 30
_MAX_COMPARED_ORDER = 400  # larger systems are the same only if their matrices are
_HOW = "with --variable NAME (variable= in Python)"


def choose(
    workspace: Workspace, variable: str | None, rerun: Callable[[], Workspace], *, for_plant: bool
) -> tuple[Candidate, list[str]]:
    """Return the candidate that is meant, and what the user should be warned of.

    Parameters
    ----------
    workspace : Workspace
    variable : str or None
        The candidate's name, if the user gave one.
    rerun : callable
        Runs the script again with other state coordinates and another order of poles.
    for_plant : bool
        Whether matrices without a suffix go before the rest, in a file of nothing but data.
    """
    found, notes = candidates(workspace), list(workspace.notes)
    if variable is not None:
        chosen = _the_only(_named(found, variable, workspace))
    elif for_plant and (plain := _plain_set(found, workspace)):
        chosen = plain
        if others := [c.name for c in found if not (c.is_unlikely or _same(plain, c))]:
            notes.append(f"{plain.title} is used; choose {', '.join(others[:MAX_LISTED])} {_HOW}")
    else:
        chosen = _the_only(_likely(found, workspace))
        factors = set(chosen.origin.ancestors()) if chosen.origin else set()
        if improper := [c.name for c in found if c.origin not in factors and _is_improper(c)]:
            notes.append(
                f"{chosen.name} is used, and not the improper {', '.join(improper[:MAX_LISTED])}"
            )
    if _is_arbitrary(chosen):
        _check_independent(chosen, rerun())
    with suppress(InputError):  # which the caller meets again, if it matters
        _ = chosen.parts if isinstance(chosen, Matrices) else chosen.linear
    return chosen, [*dict.fromkeys(notes + chosen.notes)]


def _named(found: list[Candidate], variable: str, workspace: Workspace) -> list[Candidate]:
    exact = [c for c in found if c.name == variable]
    matches: list[Candidate] = (
        [c for c in exact if isinstance(c, ModelObject)]
        or exact
        or [c for c in found if variable in c.aliases][:1]
        or [
            c
            for c in found
            if c.name.startswith((f"{variable}.", f"{variable}{{")) and not c.is_unlikely
        ]
    )
    if matches:
        return matches
    everything = {s.prefix + name: x for s in scopes(workspace) for name, x in s.variables.items()}
    usable(Part(variable, everything.get(variable)))
    what = "is no system" if variable in everything else "is not in the file"
    likely = [c for c in found if not c.is_unlikely]
    raise InputError(
        f"{variable!r} {what}. "
        + (f"It holds:{_listing(likely)}" if likely else _no_plant(workspace).capitalize())
    )


def _plain_set(found: list[Candidate], workspace: Workspace) -> Candidate | None:
    """A file of data holds its plant as A, B and C, often with a controller beside it."""
    if not _is_data(workspace):
        return None
    plain = [c for c in found if isinstance(c, Matrices) and not (c.found.suffix or c.is_unlikely)]
    if (
        len(found) < 2
        or not plain
        or plain[0].found.ceded
        or not all(_same(plain[0], c) for c in plain)
    ):
        return None
    system = _linear(plain[0])
    # A sample time that is not its own shows a discrete system beside it.
    return plain[0] if system and (system.dt or not plain[0].found.scope.sample_times) else None


def _likely(found: list[Candidate], workspace: Workspace) -> list[Candidate]:
    likely = [c for c in found if not c.is_unlikely]
    models = [c for c in likely if isinstance(c, ModelObject)]
    if models:
        # Matrices that went into a model, but make no system themselves, are no rival to it.
        built_from = {source for c in models if c.origin for source in c.origin.sources}
        likely = [
            c
            for c in likely
            if isinstance(c, ModelObject) or c.origin not in built_from or _linear(c)
        ]
    if likely:
        return likely
    for candidate in found:
        if isinstance(candidate, ModelObject):
            if candidate.name == "ans" or _is_improper(candidate):
                return [candidate]
        elif isinstance(candidate, Matrices) and not _are_parameters(candidate, workspace):
            return [
                c for c in found if isinstance(c, Matrices) and not _are_parameters(c, workspace)
            ]
    raise InputError(_no_plant(workspace))


def _are_parameters(candidate: Matrices, workspace: Workspace) -> bool:
    found = candidate.found
    is_used = found.state_name in workspace.used and not (
        found.state_name.isupper() and _is_data(workspace)
    )
    return is_scalar(found.value_of("A")) and (bool(found.suffix) or is_used)


def _is_data(workspace: Workspace) -> bool:
    """Whether a file is no script, or one that only builds matrices."""
    return not any(isinstance(x, Object) for s in scopes(workspace) for x in s.variables.values())


def _the_only(found: list[Candidate]) -> Candidate:
    first, *others = found
    if not all(_same(first, other) for other in others):
        raise InputError(
            f"there is more than one candidate plant. Choose one {_HOW}:{_listing(found)}"
        )
    if isinstance(first, Matrices) and others and "B1" not in first.parts:
        for other in others:  # a model of these very matrices may know the names of their signals
            if (other.linear.inputs or other.linear.outputs) and equal(
                other.linear.A, first.linear.A
            ):
                other.notes += first.notes
                return other
    return first


def _is_improper(candidate: Candidate) -> bool:
    """Whether it is an improper model other than the variable `s` or `z`."""
    if not isinstance(candidate, ModelObject) or candidate.name in ("s", "z", "p", "ans"):
        return False
    return not getattr(candidate.value, "is_proper", True)


def _is_arbitrary(chosen: Candidate) -> bool:
    origins = [chosen.origin]
    if isinstance(chosen, Matrices):
        origins += map(chosen.found.scope.origin, chosen.found.names.values())
    return any(origin and origin.arbitrary for origin in origins) and _linear(chosen) is not None


def _check_independent(chosen: Candidate, alternative: Workspace) -> None:
    twins = [c for c in candidates(alternative) if (c.name, type(c)) == (chosen.name, type(chosen))]
    if not (twins and _same(chosen, twins[0])):
        raise InputError(
            f"{chosen.title} depends on the state coordinates that MATLAB gives a model, or on the "
            f"order in which it lists poles, and the reader cannot know those. {IF_UNKNOWN}"
        )


def _linear(candidate: Candidate) -> Linear | None:
    try:
        return candidate.linear
    except InputError:
        return None


def _same(first: Candidate, second: Candidate) -> bool:
    """Whether two candidates have the same sample time, delays and frequency response."""
    if first is second:
        return True
    G, H = _linear(first), _linear(second)
    if not (G and H) or G.D.shape != H.D.shape or (G.dt, G.dt is True) != (H.dt, H.dt is True):
        return False
    if not (G.delay is H.delay or equal(G.delay, H.delay)):
        return False
    if all(map(equal, G[:4], H[:4])):
        return True
    if max(*G.B.shape, *G.C.shape, *H.A.shape) > _MAX_COMPARED_ORDER:
        return False
    poles = np.concatenate([np.linalg.eigvals(dense(system.A)) for system in (G, H)])
    for point in telling_points(poles, discrete=bool(G.dt)):
        g, h = response(*G[:4], point), response(*H[:4], point)
        if not np.allclose(g, h, rtol=1e-7, atol=1e-11 * np.abs(g).max()):
            return False
    return True


def _listing(found: list[Candidate]) -> str:
    lines = [f"\n  {c.title}: {_description(c)}" for c in found[:MAX_LISTED]]
    return "".join(lines) + f"\n  and {len(found) - MAX_LISTED} more" * (len(found) > MAX_LISTED)


def _description(candidate: Candidate) -> str:
    try:
        system = candidate.linear
    except InputError as error:
        return str(error).removesuffix(f". {IF_UNKNOWN}").removeprefix(f"{candidate.name} is ")
    counts = zip(
        (system.A.shape[0], *system.D.shape[::-1]), ("state", "input", "output"), strict=True
    )
    time = "discrete" if system.dt is True else f"dt = {system.dt:g}" if system.dt else "continuous"
    delay = "" if system.delay is None else f", delay {system.delay.max():g}"
    return ", ".join([*(f"{n} {noun}{'s' * (n != 1)}" for n, noun in counts), time]) + delay


def _no_plant(workspace: Workspace) -> str:
    found = {s.prefix + name: x for s in scopes(workspace) for name, x in s.variables.items()}
    unread = [(name, x) for name, x in found.items() if isinstance(x, Unsupported | Unknown)]
    unread = sorted((item for item in unread if item[0] != "ans"), key=lambda item: item[0] != "A")
    if workspace.not_run:
        return f"no plant was found, and line {workspace.not_run.line}: {workspace.not_run.reason}"
    if unread:
        return "no plant was found, and {!r} is {}".format(*unread[0])
    names = ", ".join(map(repr, [name for name in found if name != "ans"][:12])) + ", ..." * (
        len(found) > 12
    )
    return (
        f"no plant was found: the file holds {names or 'no variable'}. A plant is an ss, tf or zpk "
        "model in a variable, or the matrices A, B and C, or A, B1, B, C1 and C"
    )
