"""One made-up survey and one levelling, written in each instrument's format."""

import math
from itertools import pairwise
from typing import NamedTuple

from ausgleich import read_fieldbook

POINTS = {
    "S1": (1000.0, 2000.0, 100.0),
    "S2": (1080.0, 2060.0, 103.0),
    "P1": (1030.0, 2090.0, 98.5),
    "P2": (1100.0, 1985.0, 101.25),
    "P3": (960.0, 2040.0, 104.0),
}
HI, HT = 1.55, 1.3


class Sight(NamedTuple):
    """In metres and degrees; the direction is an azimuth."""

    station: str
    target: str
    direction: float
    zenith: float
    slope: float


def sight(station, target, start=None):
    east, north, up = (b - a for a, b in zip(start or POINTS[station], POINTS[target], strict=True))
    up += HT - HI
    zenith = math.degrees(math.atan2(math.hypot(east, north), up))
    azimuth = math.degrees(math.atan2(east, north)) % 360
    return Sight(station, target, azimuth, zenith, math.hypot(east, north, up))


SETUPS = {s: [sight(s, t) for t in POINTS if t != s] for s in ("S1", "S2")}
SIGHTS = [each for sights in SETUPS.values() for each in sights]


def packed(degrees):
    tenths = round(degrees * 36000)
    return f"{tenths // 36000}.{tenths // 600 % 60:02}{tenths % 600:03}"


def word(head, value, width=16):
    if isinstance(value, str):
        return f"{head}+{value:0>{width}} "
    return f"{head}{round(value):+0{width + 1}d} "


def gsi_position(first, position):
    return "".join(word(f"{first + at}..06", value * 1e4) for at, value in enumerate(position))


def gsi_station(name):
    return f"*{word('110001', name)}{gsi_position(84, POINTS[name])}{word('88..16', HI * 1e4)}\n"


def gsi_shot(s, stored=True, name=None):
    return (
        f"*{word('110002', name or s.target)}{word('21.322', s.direction / 0.9 * 1e5)}"
        f"{word('22.322', s.zenith / 0.9 * 1e5)}{word('31..06', s.slope * 1e4)}"
        f"51..1.+00000012+0000034 {word('87..16', HT * 1e4)}"
        f"{gsi_position(81, POINTS[s.target]) if stored else ''}\n"
    )


def gsi(copies=1):
    return copies * "".join(gsi_station(s) + "".join(map(gsi_shot, SETUPS[s])) for s in SETUPS)


def m5_line(kind, text, *values):
    blocks = [f"{value[0]:2} {value[1]:>14} {value[2]:4}" for value in values]
    blocks = "|".join([*blocks, *[" " * 22] * 3][:3])
    return f"For M5|Adr 00001|{kind:3} {text:27}|{blocks}| \n"


def m5_point(name, *values, code=""):
    return m5_line("PI1", f"{code:>15}{name:>12}", *values)


def m5_position(name, code=""):
    values = ((k, f"{v:.4f}", "m") for k, v in zip("YXZ", POINTS[name], strict=True))
    return m5_point(name, *values, code=code)


def m5_shot(s, code=""):
    angles = ("Hz", packed(s.direction), "DMS"), ("V1", packed(s.zenith), "DMS")
    return m5_point(s.target, ("SD", f"{s.slope:.4f}", "m"), *angles, code=code)


M5_HEIGHTS = m5_line("TI", "INPUT", ("th", HT, "m"), ("ih", HI, "m"))


def m5(copies=1):
    text = ""
    for station, sights in SETUPS.items():
        text += m5_line("TI", "KN STAT") + m5_position(station, "S") + M5_HEIGHTS
        text += "".join(m5_shot(s) + m5_position(s.target) for s in sights)
    return copies * text


def sdr_line(head, *fields, widths=(16, 16)):
    cells = (f"{f:>{widths[0]}}" if isinstance(f, str) else f"{f:<{widths[1]}.5f}" for f in fields)
    return f"{head}{''.join(cells)}\n".replace("nan", "   ")


SDR_HEADER = "00NMSDR33 V04-04.02     01-Jan-24 08:00 113111\n10NMJOB             121111\n"


def sdr(copies=1, widths=(16, 16), header=SDR_HEADER):
    text = ""
    for station, sights in SETUPS.items():
        east, north, up = POINTS[station]
        text += sdr_line("02TP", station, north, east, up, HI, widths=widths)
        text += sdr_line("03NM", HT, widths=widths)
        for s in sights:
            east, north, up = POINTS[s.target]
            text += sdr_line(
                "09F1", station, s.target, s.slope, s.zenith, s.direction, widths=widths
            )
            text += sdr_line("08TP", s.target, north, east, up, widths=widths)
    return header + copies * text


RW5_HEADER = "JB,NMJOB,DT01-01-2024,TM08:00:00\nMO,AD0,UN1,SF1.00000000,EC0,EO0.0,AU0\n"


def rw5(copies=1):
    text = ""
    for station, sights in SETUPS.items():
        east, north, up = POINTS[station]
        text += f"OC,OP{station},N {north:.4f},E {east:.4f},EL{up:.3f},--nail\nLS,HI{HI},HR{HT}\n"
        for s in sights:
            text += f"SS,OP{station},FP{s.target},AR{packed(s.direction)},ZE{packed(s.zenith)},"
            text += f"SD{s.slope:.4f},--post, top\n"
    return RW5_HEADER + copies * text


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items())


def jobxml_point(s, method="DirectReading", more=""):
    """The distance is raw: it lacks a prism constant of -34.4 mm and 20 ppm."""
    raw = (s.slope + 0.0344) / (1 + 20e-6)
    circle = tags(HorizontalCircle=s.direction, VerticalCircle=s.zenith, EDMDistance=raw)
    body = tags(Name=s.target, Method=method, Circle=circle, StationID=s.station, TargetID="t")
    return f"<PointRecord>{body}{more}</PointRecord>\n"


def jobxml(copies=1, more=""):
    text = ""
    for station, sights in SETUPS.items():
        body = tags(StationName=station, TheodoliteHeight=HI, AtmosphereID="a")
        text += f'<StationRecord ID="{station}">{body}</StationRecord>\n'
        text += "".join(map(jobxml_point, sights))
    points = "".join(
        tags(Point=tags(Name=name, Grid=tags(North=north, East=east, Elevation=up))) + "\n"
        for name, (east, north, up) in POINTS.items()
    )
    return (
        '<?xml version="1.0"?>\n<JOBFile><FieldBook>\n'
        f'<AtmosphereRecord ID="a">{tags(PPM=20)}</AtmosphereRecord>\n'
        f'<TargetRecord ID="t">{tags(PrismConstant=-0.0344, TargetHeight=HT)}</TargetRecord>\n'
        f"{copies * text}{more}</FieldBook>\n<Reductions>\n{points}</Reductions></JOBFile>\n"
    )


def landxml(copies=1, more=""):
    points = "".join(
        f'<CgPoint name="{k}">{n} {e} {u}</CgPoint>\n' for k, (e, n, u) in POINTS.items()
    )
    setups, groups = "", ""
    for station, sights in SETUPS.items():
        setups += (
            f'<InstrumentSetup id="{station}" stationName="{station}" instrumentHeight="{HI}"/>\n'
        )
        groups += f'<ObservationGroup setupID="{station}">\n'
        for s in sights:
            groups += f'<RawObservation horizAngle="{s.direction}" zenithAngle="{s.zenith}" '
            groups += f'slopeDistance="{s.slope}" targetHeight="{HT}">'
            groups += f'<TargetPoint pntRef="{s.target}"/></RawObservation>\n'
        groups += "</ObservationGroup>\n"
    return (
        '<LandXML><Units><Metric linearUnit="meter" angularUnit="decimal degrees"/></Units>\n'
        f"<CgPoints>\n{points}</CgPoints><Survey>\n{setups}{copies * groups}{more}"
        "</Survey></LandXML>\n"
    )


LINES = [
    [("A", 10.0), ("1", 10.5), ("2", 11.25), ("B", 12.0)],
    [("B", 12.0), ("1", 11.75), ("2", 10.875), ("A", 10.0)],
]
"""Points and heights; the turning points 1 and 2 are other places on the way back."""


def level_setups(line):
    """Each set-up's points, its readings, and the height that it reaches."""
    for (back, low), (fore, high) in pairwise(line):
        yield back, fore, 1.5, 1.5 - (high - low), high


def gsi_staff(point, index, reading):
    return f"*{word('110001', point)}{word('32...8', 20e5)}{word(f'{index}.08', reading * 1e5)}\n"


def gsi_height(point, height):
    return f"*{word('110001', point)}{word('83..08', height * 1e5)}\n"


def gsi_level(copies=1, lines=LINES):
    text = ""
    for line in lines:
        text += "*410001+00000000?......1 \n" + gsi_height(*line[0])
        for back, fore, behind, ahead, height in level_setups(line):
            text += (
                gsi_staff(back, 331, behind)
                + gsi_staff(fore, 332, ahead)
                + gsi_height(fore, height)
            )
    return copies * text


def dini_staff(point, kind, reading, mark=""):
    return m5_line("KD1", f"{point:>8}{mark}", (kind, f"{reading:.5f}", "m"), ("HD", "20.000", "m"))


def dini_height(point, height):
    return m5_line("KD1", f"{point:>8}", ("Z", f"{height:.5f}", "m"))


def dini(copies=1):
    text = ""
    for line in LINES:
        text += m5_line("TO", "Start-Line         BF     1") + dini_height(*line[0])
        for back, fore, behind, ahead, height in level_setups(line):
            text += (
                dini_staff(back, "Rb", behind)
                + dini_staff(fore, "Rf", ahead)
                + dini_height(fore, height)
            )
        text += m5_line("TO", "End-Line")
    return copies * text


STATION_FILES = {writer.__name__: writer for writer in (gsi, m5, sdr, rw5, jobxml, landxml)}
LEVEL_FILES = {writer.__name__: writer for writer in (gsi_level, dini)}
FILES = STATION_FILES | LEVEL_FILES


def read(folder, text, **options):
    path = folder / "book"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_fieldbook(path, **options)


def doubts(book):
    return [(remark.code, remark.line) for remark in book.remarks if remark.code]


def said(book):
    return "\n".join([*book.corrections, *(remark.message for remark in book.remarks)])
