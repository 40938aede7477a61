"""Every DynaML measurement type, with values from pyproj and closed forms."""

import math

import numpy as np
import pyproj
import pytest
from support import SHARED, command, needs_shared

from ausgleich import Adjustment, InputError

PLACES = {"A": (-37.5, 144.75, 100.0), "B": (-37.49, 144.76, 180.0), "C": (-37.51, 144.77, 60.0)}
GEOID, GEOD = 5.0, pyproj.Geod(ellps="GRS80")
CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")
XYZ = {name: np.array(CARTESIAN.transform(lon, lat, h)) for name, (lat, lon, h) in PLACES.items()}
HORIZON = pyproj.Transformer.from_pipeline(
    "+proj=topocentric +ellps=GRS80 +lat_0=-37.5 +lon_0=144.75 +h_0=100"
)
LOCAL = {name: HORIZON.transform(*XYZ[name]) for name in "BC"}
AZIMUTH = {name: math.degrees(math.atan2(*LOCAL[name][:2])) for name in "BC"}
ZENITH = math.degrees(math.atan2(math.hypot(*LOCAL["B"][:2]), LOCAL["B"][2] - 1.5))
ARC = GEOD.inv(144.75, -37.5, 144.76, -37.49)[2]
FEET = [CARTESIAN.transform(PLACES[name][1], PLACES[name][0], 0) for name in "AB"]
SIGMAS = {"SigmaXX": 4, "SigmaXY": 1, "SigmaXZ": 0, "SigmaYY": 9, "SigmaYZ": 0, "SigmaZZ": 16}
LINK = {f"m{i}{j}": 0.5 * ((i, j) == (1, 2)) for i in (1, 2, 3) for j in (1, 2, 3)}


def tags(**children):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in children.items())


def packed(degrees):
    minutes, ticks = divmod(round(abs(degrees) * 3600e6), 60_000_000)
    return f"{'-' * (degrees < 0)}{minutes // 60}.{minutes % 60:02d}{ticks:08d}"


def station(name, kind, first, second, height, **more):
    place = tags(XAxis=first, YAxis=second, Height=height, **more)
    return tags(DnaStation=tags(Name=name, Constraints="CCC", Type=kind, StationCoord=place))


def read(folder, measurement):
    east, north = pyproj.Proj("+proj=utm +zone=55 +south +ellps=GRS80")(144.77, -37.51)
    stations = (
        station("A", "LLH", "-37.3", "144.45", 100 - GEOID)
        + station("B", "XYZ", *XYZ["B"])
        + station("C", "UTM", east, north, 60 - GEOID, HemisphereZone=55)
    )
    (folder / "netstn.xml").write_text(tags(DnaXmlFormat=stations))
    (folder / "netmsr.xml").write_text(tags(DnaXmlFormat=tags(DnaMeasurement=measurement)))
    (folder / "net.geo").write_text("".join(f"{name} {GEOID} 0 0\n" for name in PLACES))
    return Adjustment.from_file(folder / "netmsr.xml")


def rows(folder, measurement):
    return read(folder, measurement).solve().observations


@pytest.mark.parametrize(
    ("kind", "value", "more"),
    [
        ("A", packed(AZIMUTH["C"] - AZIMUTH["B"]), {"Third": "C"}),
        *((kind, packed(AZIMUTH["B"]), {}) for kind in "BK"),
        *((kind, "-37.3", {}) for kind in "IP"),
        *((kind, "144.45", {}) for kind in "JQ"),
        ("V", packed(ZENITH), {"InstHeight": 1.5}),
        ("Z", packed(90 - ZENITH), {"InstHeight": 1.5}),
        ("C", math.dist(*FEET), {}),
        ("E", ARC, {}),
        ("M", ARC * (1 + GEOID / 6_371_000), {}),
        ("S", math.dist(LOCAL["B"], (0, 0, 1.5)), {"InstHeight": 1.5}),
        ("H", 100 - GEOID, {}),
        ("R", 100, {}),
        ("L", 80, {}),
    ],
)
def test_single_measurements(tmp_path, kind, value, more):
    (row,) = rows(tmp_path, tags(Type=kind, First="A", Second="B", Value=value, StdDev=2, **more))
    is_angle = isinstance(value, str)
    assert abs(row.residual) < (1e-9 if is_angle else 2e-6)
    assert row.sigma == pytest.approx(math.radians(2 / 3600) if is_angle else 2)


def test_a_set_of_directions(tmp_path):
    second = tags(Target="C", Value=packed(10 + AZIMUTH["C"] - AZIMUTH["B"]), StdDev=1)
    found = rows(
        tmp_path,
        tags(Type="D", First="A", Second="B", Value=10, StdDev=1, Total=1, Directions=second),
    )
    assert [row.residual for row in found] == pytest.approx([0, 0], abs=1e-9)


def member(values, **more):
    return tags(**dict(zip("XYZ", values, strict=True)), **SIGMAS, **more)


@pytest.mark.parametrize("kind", "XY")
def test_clusters_keep_their_covariance(tmp_path, kind):
    tag, link = (
        ("GPSBaseline", "GPSCovariance") if kind == "X" else ("Clusterpoint", "PointCovariance")
    )
    text = tags(Type=kind, Total=2, Vscale=2)
    for name, more in (("P", {link: tags(**LINK)}), ("Q", {})):
        ends = {"First": "A", "Second": name} if kind == "X" else {"First": name}
        text += tags(**ends, **{tag: member(XYZ["B"] - XYZ["A"] * (kind == "X"), **more)})
    result = read(tmp_path, text).solve()
    assert result.points["Q"].y == pytest.approx(XYZ["B"][1], abs=1e-6)
    expected = 2 * np.array([[4, 1, 0.5], [1, 9, 0], [0.5, 0, 9]])
    assert result.covariance(["P.x", "P.y", "Q.y"]) == pytest.approx(expected, abs=1e-8)


def test_a_baseline_scaled_in_height(tmp_path):
    unit = {"SigmaXX": 1, "SigmaXY": 0, "SigmaXZ": 0, "SigmaYY": 1, "SigmaYZ": 0, "SigmaZZ": 1}
    text = tags(
        Type="G", First="A", Second="P", Hscale=9, Pscale=4, GPSBaseline=tags(X=1, Y=1, Z=1, **unit)
    )
    point = read(tmp_path, text).solve().points["P"]
    assert (point.sigma_east, point.sigma_north, point.sigma_up) == pytest.approx((1, 2, 3), 1e-5)


def test_a_geographic_position(tmp_path):
    found = rows(
        tmp_path,
        tags(Type="Y", Coords="LLH", First="A", Clusterpoint=member(("-37.3", "144.45", 95))),
    )
    assert [row.residual for row in found] == pytest.approx([0, 0, 0], abs=1e-8)
    assert [row.sigma for row in found] == pytest.approx([2, 3, 4])


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"InstHeigth": 1}, "InstHeight"),
        ({"Value": "1.75"}, "below 60"),
        ({"Ignore": "no"}, "Ignore"),
    ],
)
def test_faulty_measurements(tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        read(
            tmp_path,
            tags(**{"Type": "V", "First": "A", "Second": "B", "Value": 90, "StdDev": 1, **more}),
        )


def combined(folder, *parts, frame="GDA2020"):
    text = f'<DnaXmlFormat referenceframe="{frame}">{"".join(parts)}</DnaXmlFormat>'
    (folder / "net.xml").write_text(text)
    return Adjustment.from_file(folder / "net.xml")


def height(**more):
    return tags(DnaMeasurement=tags(Type="H", First="A", Value=100, StdDev=1, **more))


def test_what_the_program_itself_takes(tmp_path):
    fixed = station("A", "XYZ", *XYZ["A"])
    free = station("A", "XYZ", *XYZ["B"]).replace("CCC", "")
    zero = tags(DnaMeasurement=tags(Type="S", Ignore="*", First="A", Second="Z", Value=0, StdDev=1))
    result = combined(tmp_path, free, fixed, height(EpochOfObservation="15.07.2021"), zero).solve()
    assert result.points["A"].height == pytest.approx(100)
    assert all(any(words in text for text in result.warnings) for words in ("twice", "no geoid"))
    with pytest.raises(InputError, match="duplicate point"):
        combined(tmp_path, fixed, station("A", "XYZ", *XYZ["B"]), height())


def test_stations_on_another_ellipsoid_are_doubted(tmp_path):
    given = station("A", "UTM", 500000, 5800000, 100, HemisphereZone=55)
    (doubt,) = combined(tmp_path, given, height(), frame="AGD66").solve().verdict.doubts
    assert (doubt.code, "Australian National Spheroid" in doubt.message) == ("crs", True)
    config = {"reference": "AGD66", "include": [str(tmp_path / "net.xml")]}
    point = Adjustment.from_dict(config).solve().points["A"]
    expected = pyproj.Transformer.from_crs(20255, 4202).transform(500000, 5800000)
    assert np.degrees([point.latitude, point.longitude]) == pytest.approx(expected, abs=1e-9)


@needs_shared
@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("dynaml-height-no-geoid/nogeoidH.xml", 0, "no geoid is given"),
        ("dynaml-station-frame-unchecked/framemsr.xml", 0, "GDA94 at 1994.0, ITRF2014 at 2020.0"),
        ("dynaml-refused-but-valid/sa-gnss-msr.xml", 0, "listed twice"),
        ("dynaml-refused-but-valid/seconds-60.xml", 0, ""),
        ("knock-on-errors/netmsr.xml", 2, "the geoid has no entry"),
    ],
)
def test_reported_files(name, status, words):
    run = command("check", SHARED / "faults" / name)
    assert (run.status, words in run.err + run.out) == (status, True)
    assert "station file first" not in run.err
