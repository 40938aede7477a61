"""One side shot that nothing checks, booked in ways that leave its place open."""

import math

import pytest

from ausgleich import Adjustment, InputError, read_fieldbook

JOB = """\
units: {angle: deg, length: m}
frame: {curvature: false, refraction: 0}
instruments: {ts: {direction: 2 arcsec, zenith_angle: 2 arcsec, distance: 2 mm}}
points:
  A: {x: 0, y: 0, z: 0, fixed: xyz}
  B: {x: 0, y: 100, z: 0, fixed: xyz}
  C: {x: 100, y: 0, z: 0, fixed: xyz}
  D: {x: 0, y: -100, z: 0, fixed: xyz}
"""
BOOK = "fieldbooks: [book.dat]\n"
STARNET = "include: book.dat\nstarnet: {adjustment: 3D, station_order: at-from-to, "
STARNET += "vertical: zenith_angle, instrument: ts}\n"
KNOWN = {"B": 0, "C": 90, "D": 180}
TABLE = "station,HI,target,HT,HA,ZA,SD,HD,dh\n"
TABLE += "".join(f"A,1.5,{name},1.5,{at},90,100.000\n" for name, at in KNOWN.items())
SET = "DB A\n" + "".join(f"DM {k} {at}-00-00 100.000 90-00-00 1.5/1.5\n" for k, at in KNOWN.items())
SET += "DE\nSS A-B-S 45-00-00 50.000 90-00-00"
RW5 = "MO,AD0,UN1\nOC,OPA,N 0,E 0,EL0\nLS,HI1.5,HR1.5\n"
SHOTS = "".join(f"SS,OPA,FP{name},AR{at},ZE90,SD100\n" for name, at in KNOWN.items())


def read(folder, text):
    (folder / "book.dat").write_text(text)
    return read_fieldbook(folder / "book.dat")


def landxml(more):
    return (
        '<LandXML><Units><Metric linearUnit="meter"/></Units><Survey><InstrumentSetup id="a" '
        'stationName="A"><RawObservation horizAngle="1"><TargetPoint name="B"/></RawObservation>'
        f'<RawObservation {more}><TargetPoint name="S"/></RawObservation>'
        "</InstrumentSetup></Survey></LandXML>"
    )


@pytest.mark.parametrize(
    ("entry", "text", "codes"),
    [
        (BOOK, TABLE + "A,1.5,S,1.5,45,60,50.000,43.28,25.01\n", set()),
        (BOOK, TABLE + "A,1.5,S,1.5,45,60,50.000,34.30\n", {"reduction"}),
        (BOOK, TABLE + "A,1.5,S,1.5,45,60,50.000,,24.51\n", {"heights"}),
        (BOOK, TABLE + "A,1.5,S,1.5,45,90,50.12", set()),
        (BOOK, TABLE + "A,1.5,S,1.5,45,90,5", {"units"}),
        (BOOK, TABLE + "A,1.5,S,1.5,45,1.8,50.000\n", {"axes"}),
        (BOOK, RW5 + SHOTS + "LS,HI1.7\nSS,OPA,FPS,AR45,ZE90,SD50\n", set()),
        (BOOK, RW5 + SHOTS + "SS,OPA,FPS,AR45,ZE90,SD50,HD41.23\n", {"reduction"}),
        (STARNET, SET + " 0/0\n", set()),
        (STARNET, SET + " 1.5/1.6", set()),
        (STARNET, SET + " 1.5/1.", {"units"}),
        (STARNET, SET + "\n", {"heights"}),
    ],
)
def test_doubts_of_a_side_shot(tmp_path, entry, text, codes):
    (tmp_path / "book.dat").write_text(text)
    (tmp_path / "job.yaml").write_text(JOB + entry)
    result = Adjustment.from_file(tmp_path / "job.yaml").solve()
    assert {doubt.code for doubt in result.verdict.doubts} == codes


@pytest.mark.parametrize("text", [RW5 + SHOTS + "SS,OPA,FPS,AZ45\n", landxml('azimuth="2"')])
def test_an_azimuth_needs_a_backsight_among_circle_readings(tmp_path, text):
    with pytest.raises(InputError, match="azimuth stands among circle readings"):
        read(tmp_path, text)


def test_an_angle_left_needs_a_zero_on_the_backsight(tmp_path):
    text = RW5 + "BK,OPA,BPB,BS0,BC0\nSS,OPA,FPS,AL90,ZE90,SD50\n"
    assert read(tmp_path, text).shots.direction[-1] == pytest.approx(1.5 * math.pi)
    with pytest.raises(InputError, match="BC is not 0"):
        read(tmp_path, text.replace("BC0", "BC10"))


def test_a_deleted_observation_is_left_out(tmp_path):
    assert list(read(tmp_path, landxml('horizAngle="2" status="deleted"')).shots.target) == ["B"]
