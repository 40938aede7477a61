"""A subclass of a built-in model inherits its `geometry`, and may have further fields."""

import inspect

import attrs
import numpy as np
import pytest
from simulation import grid, observations

from ausgleich import (
    Adjustment,
    Ellipsoid,
    Observation,
    Parameter,
    Point,
    constant,
    models,
    parameter,
    point,
)

FURTHER = {
    "point": (lambda: point("xyz"), "P4"),
    "parameter": (parameter, "k"),
    "constant": (constant, 2.0),
}
ARGUMENTS = {
    "Angle": ("P1", "P2", "P3"),
    "RefractedZenithAngle": ("P2", "P3", "k"),
    "Linear": ({"P3.z": 1.0},),
    "Expression": ("P3.z * 1",),
}


def extended(base, declared):
    """The base's value and a thousandth of the further field."""
    names = list(inspect.signature(base.predict).parameters)

    def predict(further, **given):
        value = base.predict(**given)
        extra = 1e-3 * (np.sin(further[:, 2]) if further.ndim == 2 else further)
        return value + (extra[:, None] if value.ndim == 2 else extra)

    predict.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in [*names, "further"]]
    )
    body = {"further": declared, "__annotations__": {"further": str}}
    body["predict"] = staticmethod(predict)
    return attrs.frozen(kw_only=True)(type(f"Extended{base.__name__}", (base,), body))


@pytest.mark.parametrize("kind", FURTHER)
@pytest.mark.parametrize("name", models.__all__)
def test_a_further_field_takes_part(name, kind):
    base, (declare, given) = getattr(models, name), FURTHER[kind]
    own = [field.name for field in attrs.fields(base)]
    plain = base(*ARGUMENTS.get(name, ("P2", "P3") if "to" in own else ("P3",)))
    model = extended(base, declare())(**attrs.asdict(plain), further=given)
    network = grid(5, kinds=("slope",))
    frame = Ellipsoid()
    truth = {
        name: frame.cartesian(0.8 + north / 6.4e6, 0.3 + east / 4.5e6, up)
        for name, (east, north, up) in network.truth.items()
    }
    vectors = [
        Observation(models.Vector("P0", end), truth[end] - truth["P0"], 1e-3)
        for end in truth
        if end != "P0"
    ]

    def solved(model):
        value = [1.0] * 3 if name in ("Vector", "Coordinate") else 1.0
        return Adjustment(
            [Point("P0", *truth["P0"], fixed="xyz")],
            [*vectors, Observation(model, value, 1e9)],
            parameters=[Parameter("k", 2.0, sigma=0.1)],
            frame=frame,
        ).solve()

    first, second = solved(plain), solved(model)
    extra = np.sin(truth["P4"][2]) if kind == "point" else 2.0
    change = second.observations[12].residual - first.observations[12].residual
    assert change == pytest.approx(0 if name == "Direction" else 1e-3 * extra, abs=1e-7)
    assert second.to_dict()["observations"]


@pytest.mark.parametrize("kind", ["direction", "distance", "slope", "zenith", "rise"])
def test_starting_values_and_loops_use_the_ends_alone(kind):
    network = grid(6, kinds=("direction", "distance", "slope", "zenith", "rise"))
    points = [Point(name, *network.truth[name], fixed="xyz") for name in ("P0", "P1")]
    rows = observations(network.rows)
    base = type(next(r for r, raw in zip(rows, network.rows, strict=True) if raw[0] == kind).model)
    further = attrs.make_class("Further", {"mark": point("z")}, (base,), frozen=True, kw_only=True)
    changed = [
        attrs.evolve(row, model=further(**attrs.asdict(row.model), mark="M"))
        if type(row.model) is base
        else row
        for row in rows
    ]
    points.append(Point("M", z=1.0, fixed="z"))
    plain, result = (Adjustment(points, each).solve() for each in (rows, changed))
    assert result.sigma0 == pytest.approx(plain.sigma0)
    assert result.points["P5"].x == pytest.approx(plain.points["P5"].x, abs=1e-8)
    assert [loop.points for loop in result.loops] == [loop.points for loop in plain.loops]
