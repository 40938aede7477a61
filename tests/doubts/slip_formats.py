"""A simulated job of `slips`, written as each kind of network and of instrument's file."""

import math
from itertools import groupby

import pyproj
import yaml

INSTRUMENT = {"direction": "0.5 mgon", "zenith_angle": "0.5 mgon", "distance": "2 mm"}
# The job's plane touches the ellipsoid at its own height.
_PLANE, _HEIGHT = pyproj.Proj("+proj=aeqd +lat_0=-37 +lon_0=145 +x_0=5000 +y_0=8000"), 105.0


def setups(job):
    return [(name, list(own)) for name, own in groupby(job.shots, lambda shot: shot["station"])]


def parts(gon, digits=3):
    minutes, ticks = divmod(round(abs(gon) * 3240 * 10**digits), 60 * 10**digits)
    seconds = f"{ticks / 10**digits:0{digits + 3}.{digits}f}"
    return f"{'-' if gon < 0 else ''}{minutes // 60}", f"{minutes % 60:02}", seconds


def packed(gon, digits=3):
    degrees, minutes, seconds = parts(gon, digits)
    return f"{degrees}.{minutes}{seconds.replace('.', '')}"


def number(value, form=".4f"):
    return "" if value == "" else format(value, form)


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>" for tag, value in values.items() if value != "")


def _stations(job):
    for name, (east, north, up) in (job.truth | job.rough | job.control).items():
        longitude, latitude = _PLANE(east, north, inverse=True)
        angles = packed(latitude / 0.9, 6), packed(longitude / 0.9, 6)
        yield name, "CCC" if name in job.control else "FFF", *angles, f"{up - _HEIGHT:.4f}"


def dna(job):
    def line(kind, names, value, sigma, shot=None):
        heights = "".join(f"{number(shot[key], '.3f'):>7}" for key in ("hi", "ht")) if shot else ""
        value = f"{value:14.4f}{'':14}" if kind == "S" else f"{' '.join(parts(value)):>28}"
        return f"{kind:2}{''.join(f'{name:20}' for name in names):60}{value}{sigma:9}{heights}\n"

    stations = "".join("{:20}{} LLh{:>20}{:>20}{:>20}\n".format(*own) for own in _stations(job))
    text = ""
    for station, (first, *others) in setups(job):
        text += line("D", (station, first["target"], str(len(others))), first["hz"], 1.62)
        text += "".join(line("D", ("", "", shot["target"]), shot["hz"], 1.62) for shot in others)
        for shot in (first, *others):
            text += line("S", (station, shot["target"]), shot["slope"], 0.002, shot)
            text += line("V", (station, shot["target"]), shot["v"], 1.62, shot)
    return {"net.msr": f"!#=DNA 3.01 MSR\n{text}", "net.stn": f"!#=DNA 3.01 STN\n{stations}"}


def dynaml(job):
    records = []
    for name, held, *place in _stations(job):
        place = tags(**dict(zip(("XAxis", "YAxis", "Height"), place, strict=True)))
        station = tags(Name=name, Constraints=held, Type="LLh", StationCoord=place)
        records.append(tags(DnaStation=station))
    for station, (first, *others) in setups(job):
        body = tags(Type="D", First=station, Second=first["target"], Value=packed(first["hz"]))
        for shot in others:
            sight = tags(Target=shot["target"], Value=packed(shot["hz"]), StdDev=1.62)
            body += "\n" + tags(Directions=sight)
        records.append(tags(DnaMeasurement=body + tags(StdDev=1.62)))
        for shot in (first, *others):
            ends = tags(First=station, Second=shot["target"])
            ends += tags(InstHeight=shot["hi"], TargHeight=shot["ht"])
            for kind, value, sigma in (("S", shot["slope"], 0.002), ("V", packed(shot["v"]), 1.62)):
                body = tags(Type=kind, Value=value, StdDev=sigma)
                records.append(tags(DnaMeasurement=body + ends))
    return {"net.xml": tags(DnaXmlFormat="\n".join(records))}


def starnet(job):
    text = ""
    for name, place in (job.rough | job.control).items():
        text += "C {} {:.4f} {:.4f} {:.4f}".format(name, *place) + " ! ! !" * (name in job.control)
        text += "\n"
    for station, shots in setups(job):
        text += f"DB {station}\n"
        for shot in shots:
            heights = "" if "" in (shot["hi"], shot["ht"]) else f"{shot['hi']}/{shot['ht']}"
            text += f"DM {shot['target']} {'-'.join(parts(shot['hz']))} {shot['slope']:.4f} "
            text += f"{'-'.join(parts(shot['v']))} {heights}\n"
        text += "DE\n"
    options = {"adjustment": "3D", "coordinate_order": "EN", "vertical": "zenith_angle"}
    config = {"include": "net.dat", "units": {"length": "m"}, "instruments": {"own": INSTRUMENT}}
    config["starnet"] = options | {"instrument": "own"}
    return {"job.yaml": yaml.safe_dump(config), "net.dat": text}


def gsi(job):
    def word(head, value, steps=1e4):
        return "" if value == "" else f"{head}{round(value * steps):+017d} "

    def position(first, place):
        return "".join(word(f"{first + axis}..06", value) for axis, value in enumerate(place))

    text = ""
    for station, shots in setups(job):
        place = position(84, job.truth[station]) if "stored" in shots[0] else ""
        text += f"*110001+{station:0>16} {place}{word('88..16', shots[0]['hi'])}\n"
        for shot in shots:
            text += f"*110002+{shot['target']:0>16} {word('21.322', shot['hz'], 1e5)}"
            text += word("22.322", shot["v"], 1e5) + word("31..06", shot["slope"])
            text += word("87..16", shot["ht"]) + position(81, shot.get("stored", ())) + "\n"
    return text


def m5(job):
    def line(kind, text, *values):
        blocks = [f"{tag:2} {value:>14} {unit:4}" for tag, value, unit in values if value]
        return f"For M5|Adr 00001|{kind:3} {text:27}|{'|'.join([*blocks, *[' ' * 22] * 3][:3])}| \n"

    def position(name, place, code=""):
        values = ((tag, number(value), "m") for tag, value in zip("YXZ", place, strict=True))
        return line("PI1", f"{code:>15}{name:>12}", *values)

    text = ""
    for station, shots in setups(job):
        text += line("TI", "KN STAT") + position(station, job.truth[station], "S")
        for shot in shots:
            heights = ("th", number(shot["ht"]), "m"), ("ih", number(shot["hi"]), "m")
            angles = ("Hz", f"{shot['hz']:.5f}", "gon"), ("V1", f"{shot['v']:.5f}", "gon")
            text += line("TI", "INPUT", *heights)
            text += line(
                "PI1", f"{shot['target']:>27}", ("SD", number(shot["slope"]), "m"), *angles
            )
            text += position(shot["target"], shot["stored"]) if "stored" in shot else ""
    return text


def sdr(job):
    def line(head, *fields):
        cells = (f"{own:>16}" if isinstance(own, str) else f"{own:<16.5f}" for own in fields)
        return f"{head}{''.join(cells)}\n"

    text = "00NMSDR33 V04-04.02     01-Jan-24 08:00 113111\n10NMJOB             121111\n"
    for station, shots in setups(job):
        text += line("02TP", station, *job.truth[station][[1, 0, 2]], shots[0]["hi"])
        for shot in shots:
            readings = shot["slope"], 0.9 * shot["v"], 0.9 * shot["hz"]
            text += line("03NM", shot["ht"])
            text += line(f"09F{1 + (shot['v'] > 200)}", station, shot["target"], *readings)
            if "stored" in shot:
                text += line("08TP", shot["target"], *shot["stored"][[1, 0, 2]])
    return text


def rw5(job):
    text, position = (
        "MO,AD0,UN1,SF1.00000000,EC1,EO0.0,AU1\n",
        "E {:.4f},N {:.4f},EL{:.4f}\n".format,
    )
    for station, shots in setups(job):
        text += f"OC,OP{station},{position(*job.truth[station])}"
        for shot in shots:
            text += f"LS,HI{shot['hi']},HR{shot['ht']}\n{shot.get('record', 'SS')},OP{station},"
            text += (
                f"FP{shot['target']},AR{shot['hz']:.5f},ZE{shot['v']:.5f},SD{shot['slope']:.4f}\n"
            )
            text += f"SP,PN{shot['target']},{position(*shot['stored'])}" if "stored" in shot else ""
    return text


def jobxml(job):
    def grid(place):
        return tags(East=place[0], North=place[1], Elevation=place[2]) if len(place) else ""

    text = ""
    for at, (station, shots) in enumerate(setups(job)):
        body = tags(StationName=station, TheodoliteHeight=shots[0]["hi"])
        text += f'<StationRecord ID="{at}">{body}</StationRecord>\n'
        for shot in shots:
            circle = tags(HorizontalCircle=0.9 * shot["hz"], VerticalCircle=0.9 * shot["v"])
            body = tags(Name=shot["target"], Circle=circle + tags(EDMDistance=shot["slope"]))
            body += tags(StationID=at, TargetID="t", ComputedGrid=grid(shot.get("stored", ())))
            text += f'<TargetRecord ID="t">{tags(TargetHeight=shot["ht"])}</TargetRecord>'
            text += "<StartRoundRecord/>" * shot.get("starts_round", False)
            text += tags(PointRecord=body) + "\n"
    station = job.shots[0]["station"]
    first = tags(Point=tags(Name=station, Grid=grid(job.truth[station])))
    return tags(JOBFile=tags(FieldBook=text, Reductions=first))


def landxml(job):
    def attributes(**values):
        return " ".join(f'{key}="{value}"' for key, value in values.items() if value != "")

    def position(place):
        return "{1} {0} {2}".format(*place) if len(place) else ""

    text = ""
    for at, (station, shots) in enumerate(setups(job)):
        own = attributes(id=at, stationName=station, instrumentHeight=shots[0]["hi"])
        text += f"<InstrumentSetup {own}>{tags(InstrumentPoint=position(job.truth[station]))}"
        text += f'</InstrumentSetup><ObservationGroup setupID="{at}">\n'
        for shot in shots:
            own = attributes(horizAngle=shot["hz"], zenithAngle=shot["v"], targetHeight=shot["ht"])
            text += f'<RawObservation {own} slopeDistance="{shot["slope"]}">'
            text += f'<TargetPoint name="{shot["target"]}">{position(shot.get("stored", ()))}'
            text += "</TargetPoint></RawObservation>\n"
        text += "</ObservationGroup>\n"
    units = '<Metric linearUnit="meter" angularUnit="grads"/>'
    return tags(LandXML=tags(Units=units, Survey=text))


NETWORKS = (dna, dynaml, starnet)
BOOKS = (gsi, m5, sdr, rw5, jobxml, landxml)


def on_north(job):
    """Turn each circle to north, as instruments do that store coordinates, and store them."""
    for station, shots in setups(job):
        east, north, _ = job.truth[shots[0]["target"]] - job.truth[station]
        turn = math.atan2(east, north) * 200 / math.pi - shots[0]["hz"]
        for shot in shots:
            shot |= {"hz": (shot["hz"] + turn) % 400, "stored": job.truth[shot["target"]]}
    return job


def write(job, writer, folder):
    """Returns the file to adjust."""
    if writer in NETWORKS:
        files = writer(job)
    else:
        points = {
            name: dict(zip("xyz", place.tolist(), strict=True)) | {"fixed": "xyz"}
            for name, place in job.control.items()
        }
        config = {"instruments": {"own": INSTRUMENT}, "fieldbooks": ["book"], "points": points}
        files = {"job.yaml": yaml.safe_dump(config), "book": writer(job)}
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / next(iter(files))
