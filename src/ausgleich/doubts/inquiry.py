"""The order in which causes are looked for: the book's own evidence first, then trials."""

from collections.abc import Iterator, Sequence
from itertools import chain
from weakref import WeakKeyDictionary

from ..estimation.conditions.checks import turned_rows
from ..estimation.least_squares import Fit
from ..problem.network import Network
from ..statistics.outliers import rejected_rows
from ..statistics.reliability import Reliability
from ..units import Units
from ..view.display import Display
from ..view.figures import Doubt
from . import conventions, directions
from .control import moved_control, off_centre
from .curvature import neglected_curvature
from .evidence.effects import AS_GOOD, FIRM, Cause, Effects
from .evidence.shared_readings import rivals_of_blunder
from .evidence.trials import Trials
from .heights import absent_heights, blank_heights, wrong_heights
from .instrument import common_errors, other_kind_of_distance, upside_down
from .oddities import mirrored_heights, unchecked_oddities
from .reductions import doubtful_reductions
from .rejections import doubtful_rejections
from .sigmas import contradicted_sigmas, useless_sigmas
from .stored import contradicted_by_books
from .systems import geocentric_vectors, impossible_geoid

_DISPLACED = 0.05
_MOVED = WeakKeyDictionary[Reliability, dict[Units, tuple[Cause, ...]]]()


def _by_trial(
    network: Network, datum: str | Sequence[str], fit: Fit | None, units: Units
) -> Cause | None:
    """A slip so gross that the fit says little of it, and only another fit can show it."""
    if not any(term.signature.model.geometry for term in network.terms):
        return None
    trials = Trials(network, datum, fit)
    whole = chain(
        conventions.mirrored(network),
        conventions.other_units(network, units),
        conventions.swapped_names(network),
    )
    if not trials.is_gross:
        return (
            trials.best(conventions.hinted_units(network, units))
            or trials.best(conventions.as_in_books(network))
            or (trials.best(whole) if trials.displacement > _DISPLACED else None)
        )
    if trials.is_mild:
        # Control that lies nearly on a line fits its mirror image nearly.
        hinted = conventions.hinted_units(network, units)
        return trials.best(chain(conventions.mirrored(network), hinted))
    circles = directions.CircleRivals(trials)
    return (
        directions.paired_faces(network)
        or conventions.faces_in_another_unit(network, units)
        or trials.best(circles.hinted(), first=True)
        or trials.best(conventions.as_in_books(network))
        or trials.best(conventions.mirrored(network))
        or trials.best(conventions.other_vertical(network))
        or trials.best(conventions.other_units(network, units), first=True)
        or trials.best(conventions.reversed_parts(network), first=True)
        or trials.best(conventions.swapped_names(network), first=True)
        or trials.best(circles.searched(), first=True)
    )


def causes_of_failure(
    network: Network, datum: str | Sequence[str], units: Units, *, trials: bool
) -> list[Cause]:
    """For a network that has no fit at all."""
    found = _by_trial(network, datum, None, units) if trials else None
    found = found or geocentric_vectors(network, None)
    return [*useless_sigmas(network, network.table, Display(units)), *filter(None, [found])]


def unseen_causes(effects: Effects) -> Iterator[Cause]:
    """Those that may leave no misfit at all."""
    yield from directions.unchecked_faces(effects)
    yield from blank_heights(effects)
    yield from absent_heights(effects)
    yield from neglected_curvature(effects)
    yield from doubtful_reductions(effects)
    yield from unchecked_oddities(effects)
    yield from mirrored_heights(effects)
    yield from upside_down(effects)
    yield from impossible_geoid(effects)
    yield from contradicted_by_books(effects)


def _against_control(heights: Iterator[Cause], moved: Sequence[Cause]) -> Iterator[Cause]:
    """A wrong height over a control point and a wrong height of it can look alike."""
    for cause in heights:
        if not moved or moved[0].gain < 0.98 * cause.gain - 2 * AS_GOOD:
            yield cause
        elif moved[0].gain < 1.02 * cause.gain + 2 * AS_GOOD:
            message = f"{cause.doubt.message} Just as well, {moved[0].doubt.message}"
            yield Cause(Doubt("heights", message), cause.rows, cause.gain)


def _moved_control(effects: Effects) -> list[Cause]:
    """Both the doubts and the verdict's findings ask for this."""
    known = _MOVED.setdefault(effects.reliability, {})
    if (units := effects.display.units) not in known:
        known[units] = tuple(moved_control(effects))
    return list(known[units])


def _off_their_marks(effects: Effects, moved: list[Cause]) -> list[Cause]:
    """Where rounds agree with each other no reading fails, so moved control too needs a doubt."""
    centring = list(off_centre(effects))
    if not (centring and moved):
        return centring or moved * bool(effects.sizes.max(initial=0.0) < FIRM)
    lead = centring[0].gain - moved[0].gain
    return moved * (lead < 2 * AS_GOOD) + centring * (lead > -2 * AS_GOOD)


def causes(
    reliability: Reliability,
    units: Units,
    *,
    sigmas_hold: bool,
    rejecting: bool = False,
    trials: bool = True,
) -> list[Cause]:
    """For the first fit, from which at most the rows that wrecked it were taken."""
    effects, fit = Effects(reliability, Display(units)), reliability.fit
    network, table = effects.network, effects.table
    found = list(useless_sigmas(network, table, effects.display))
    wrecked = rejected_rows(table)
    if table is not network.table:
        network = network.altered(active=table.with_active(wrecked).active)
    stated = None if len(wrecked) else fit
    if turned := list(turned_rows(fit.system, fit.state)):
        return [*found, *(Cause(Doubt("units", words), rows) for rows, words in turned)]
    if tilted := geocentric_vectors(network, effects):
        return [*found, tilted]
    if trials and (gross := _by_trial(network, fit.normal.datum.choice, stated, units)):
        return [*found, gross]
    if mistaken := list(other_kind_of_distance(effects)):
        return [*found, *mistaken]
    found += unseen_causes(effects)
    # A prism constant and a scale error that fit alike are both named.
    least = max((c.gain * (0.9 if c.doubt.code == "reduction" else 1.2) for c in found), default=0)
    moved = _moved_control(effects)
    found += (cause for cause in common_errors(effects, moved) if cause.gain > least)
    if not any(c.doubt.code in ("heights", "curvature", "reduction") or c.gain for c in found):
        found += _against_control(wrong_heights(effects), moved)
    found += directions.shifted_zeros(effects)
    found = found or _off_their_marks(effects, moved)
    if sigmas_hold and not found:
        found += contradicted_sigmas(effects)
    return moved if rejecting and not found else found


def standing(
    weighted: Reliability, earlier: Sequence[Cause] | None, units: Units, *, robust: bool
) -> Iterator[Doubt]:
    """The doubts of a final fit, given those found before rows were rejected or reweighed."""
    if earlier is None:
        yield from (
            cause.doubt for cause in causes(weighted, units, sigmas_hold=True, rejecting=robust)
        )
        return
    effects = Effects(weighted, Display(units))
    rejected = rejected_rows(effects.table)
    # A cause of one row is settled once that row is out.
    standing_causes = [c for c in earlier if len(c.rows) != 1 or c.rows[0] not in rejected]
    found = [cause.doubt for cause in standing_causes]
    yield from found
    if len(rejected):
        codes = {doubt.code for doubt in found}
        # The blunders may have drowned these.
        yield from (c.doubt for c in unseen_causes(effects) if c.doubt.code not in codes)
        yield from doubtful_rejections(effects, standing_causes)
        yield from directions.turned_before(effects, rejected)
        yield from directions.moved_between(effects, rejected)


def other_explanations(weighted: Reliability, row: int, units: Units) -> str:
    """What to add where this row is named as the likeliest blunder."""
    rivals = rivals_of_blunder(Effects(weighted, Display(units)), row)
    return f" The rows fit as well if {'; or if '.join(rivals)}." * bool(rivals)


def remarks_on_control(weighted: Reliability, units: Units) -> list[str]:
    """Where no row is rejected or reweighed the tests fail by themselves, so this is a finding."""
    found = _moved_control(Effects(weighted, Display(units)))
    return [cause.doubt.message[0].upper() + cause.doubt.message[1:] for cause in found]
