"""Each field that bears on a result, damaged in each way that a hand edit does.

The reading must stay the same, or be refused, or come with a remark that names the line. The
files store no coordinates for their shots, which would give a slip away. HAND_EDITS=all tries
every edit; otherwise a seeded choice of the places is tried for each field and damage.
"""

import os
import random
import re
from collections import defaultdict

import pytest
from instrument_files import (
    HI,
    HT,
    POINTS,
    RW5_HEADER,
    SDR_HEADER,
    SETUPS,
    dini,
    gsi_level,
    gsi_shot,
    gsi_station,
    landxml,
    m5_line,
    m5_position,
    m5_shot,
    read,
    sdr_line,
    tags,
)

from ausgleich import Adjustment, InputError
from ausgleich.cli.initialising import initialise
from ausgleich.handles import contents

TALL = 2.05
"""The height of the pole on the last target of each set-up."""


def setups():
    """Each station with its instrument height, and its sights with the pole heights that change."""
    for number, (station, sights) in enumerate(SETUPS.items()):
        yield station, HI + number / 20, list(zip(sights, (HT, None, None, TALL), strict=True))


def gsi16():
    text = ""
    for station, _, sights in setups():
        text += gsi_station(station)
        for s, pole in sights:
            text += gsi_shot(s, stored=False).replace("013000", f"{(pole or HT) * 1e4:06.0f}")
    return text


def narrowed(text):
    return re.sub(r"(?<=[-+])[0-9]{8}(?=\S{8} )", "", text).replace("*", "")


def m5():
    text = ""
    for station, height, sights in setups():
        text += m5_line("TI", "KN STAT") + m5_position(station, "S")
        text += m5_line("TI", "INPUT", ("ih", f"{height:.3f}", "m"))
        for s, pole in sights:
            text += m5_line("TI", "INPUT", ("th", f"{pole:.3f}", "m")) if pole else ""
            text += m5_shot(s)
    return text


def sdr(widths):
    text = SDR_HEADER.replace("121111", "122111").replace("33", "33" if widths[0] == 16 else "20")
    text += sdr_line("05NM", 950.0, 25.0, widths=widths)
    for station, height, sights in setups():
        east, north, up = POINTS[station]
        text += f"01NM{'':45}31{'':{2 * widths[1]}}-30.000\n"
        text += sdr_line("02TP", station, north, east, up, height, widths=widths)
        for s, pole in sights:
            text += sdr_line("03NM", pole, widths=widths) if pole else ""
            values = (round(value, 3) for value in (s.slope, s.zenith, s.direction))
            text += sdr_line("09F1", station, s.target, *values, widths=widths)
    return text


def rw5():
    text = RW5_HEADER.replace("AU0", "AU1")
    for station, height, sights in setups():
        text += f"OC,OP{station}\n"
        for s, pole in sights:
            text += f"LS,HI{height:.3f},HR{pole:.3f}\n" if pole else ""
            text += f"SS,OP{station},FP{s.target},AR{s.direction / 0.9:.4f},"
            text += f"ZE{s.zenith / 0.9:.4f},SD{s.slope:.4f},--post\n"
    return text


def jobxml():
    text = ""
    for station, height, sights in setups():
        text += f'<AtmosphereRecord ID="a{station}">{tags(PPM="20.5")}</AtmosphereRecord>\n'
        body = tags(StationName=station, TheodoliteHeight=height, AtmosphereID=f"a{station}")
        text += f'<StationRecord ID="{station}">{body}</StationRecord>\n'
        for s, pole in sights:
            if pole:
                target, body = station + s.target, tags(PrismConstant=-0.0344, TargetHeight=pole)
                text += f'<TargetRecord ID="{target}">{body}</TargetRecord>\n'
            circle = tags(
                HorizontalCircle=s.direction, VerticalCircle=s.zenith, EDMDistance=s.slope
            )
            body = tags(Name=s.target, Circle=circle, StationID=station, TargetID=target)
            text += f"<PointRecord>{body}</PointRecord>\n"
    return f"<JOBFile><FieldBook>\n{text}</FieldBook></JOBFile>\n"


STARNET = """\
.UNITS METERS DMS
.ORDER NE ATFROMTO
.DELTA OFF
C A 1000.05 2000.05 50.05 ! ! !
C B 1000.05 2300.05 50.05 0.01 0.01 0.02
E C 50.05 0.005
M A-B-D 270-00-00.5 400.005 90-00-05.0 1.50/1.60
M B-A-C 90-00-01.0 400.002 90-00-04.0 3.0 0.004 5.0 1.50/1.60
DV C-D 300.001 90-00-02.0 1.50/1.60
A D-A-B 323-07-48.0 2.0
L A-C 0.001 500.0
"""
STARNET_JOB = """\
include: job.dat
starnet: {adjustment: 3D, instrument: it}
instruments: {it: {direction: 3 arcsec, zenith_angle: 3 arcsec, distance: 2 mm, levelling: 1 mm}}
"""
STATIONS = "!#=DNA 3.01 STN    01.07.2024       GDA2020    01.01.2020         3\n" + "".join(
    f"{name:20}{kind}{first:>20}{second:>20}{height:>20}{zone:>3}\n"
    for name, kind, first, second, height, zone in (
        ("A", "CCC LLh", "-37.3005", "144.4505", "100.05", ""),
        ("B", "FFF LLh", "-37.2924", "144.4536", "175.05", ""),
        ("C", "CCC UTM", "302900.05", "5846200.05", "55.05", "55"),
    )
)
MEASUREMENTS = f"""\
!#=DNA 3.01 MSR    01.07.2024       GDA2020    01.01.2020         5
S {"A":20}{"B":40}{"1421.505":>14}{"0.005":>23}  1.505  0.105
V {"A":20}{"B":40}{"87 07 11.5000":>28}{"2.050":>9}  1.505  0.105
S {"C":20}{"B":40}{"2021.505":>14}{"0.005":>23}  1.405  0.205
L {"A":20}{"C":40}{"-45.005":>14}{"0.005":>23}
G {"A":20}{"B":40}      2.05      1.00      1.00      1.00
{"-1114.105":>82}{"4.05e-06":>20}
{"-296.605":>82}{"-1.05e-06":>20}{"9.05e-06":>20}
{"831.905":>82}{"0.50e-06":>20}{"-2.05e-06":>20}{"1.60e-05":>20}
"""

# A field is the whole match: it has a `value`, and perhaps a `tag` and a `unit`.
GSI = [r"(?P<tag>\b(?:2[12]|3[12]|8[78]|33[12]))\.[0-9.]+[-+](?P<value>[0-9]+) "]
M5 = [r"(?<=\|)(?P<tag>th|ih|SD|Hz|V1|R[bf]|HD) +(?P<value>[0-9.]+) (?P<unit>m|DMS) *"]
SDR_HEADS = [r"^(?P<tag>0[12359])(?=[A-Z])", r"(?<=^0[12359])(?P<tag>[A-Z][A-Z1])"]
SDR = [*SDR_HEADS, r"(?<=^0[29]..) +S[12]", r"(?<=S[12]) +[PS][123]", r"(?P<value>-30\.000)"]
SDR += [r"(?<=^01.{47})31", r"(?P<settings>122111)"]


def sdr_numbers(name, width):
    starts = {"02": [name + 3 * width], "03": [0], "05": [0, width]}
    starts["09"] = [2 * name + place * width for place in range(3)]
    value = rf"(?P<value>[0-9]+\.[0-9]{{5}}) {{0,{width - 7}}}"
    return [
        rf"(?<=^{kind}.{{{2 + start}}}){'(?P<slope>)' * (start == 2 * name)}{value}"
        for kind, own in starts.items()
        for start in own
    ]


RW5 = [r",(?P<tag>HI|HR|AR|ZE|SD|UN|AU|FP)(?P<value>[^,\n]+)", r"^(?P<tag>LS|SS|MO|OC)"]
JOBXML = [
    r"<(?P<tag>PPM|\w+Height|PrismConstant|\w+alCircle|EDMDistance|\w+ID|\w*Name)>"
    r"(?P<value>[^<]*)</(?P=tag)>",
    r"<(?P<tag>Circle|PointRecord|TargetRecord)>.*</(?P=tag)>",
]
LANDXML = [
    r' (?P<tag>\w+(?:Angle|Distance|Height|Unit|ID|Name|Ref))="(?P<value>[^"]*)"',
    r"<(?P<tag>RawObservation) .*</(?P=tag)>",
]
WORDS = [r"(?<= )(?P<value>-?[0-9][-0-9.e]*)(?=[ \n])"]
DAT = [*WORDS, r"^\.?(?P<tag>[A-Z]+)", r"(?P<value>1\.50)(?=/)", r"(?<=/)(?P<value>1\.60)"]
DAT += [r" 1\.50/1\.60"]
FILES = {
    "gsi16": (gsi16(), GSI),
    "gsi8": (narrowed(gsi16()), GSI),
    "gsi16 level": (gsi_level(), GSI),
    "gsi8 level": (narrowed(gsi_level()), GSI),
    "m5": (m5(), M5),
    "m5 level": (dini(), M5),
    "sdr33": (sdr((16, 16)), SDR + sdr_numbers(16, 16)),
    "sdr20": (sdr((4, 10)), SDR + sdr_numbers(4, 10)),
    "rw5": (rw5(), RW5),
    "jobxml": (jobxml(), JOBXML),
    "landxml": (landxml(), LANDXML),
    "job.dat": (STARNET, DAT),
    "net.stn": (STATIONS, [*WORDS, r"(?P<tag>CCC|UTM)"]),
    "net.msr": (MEASUREMENTS, [*WORDS, r"^(?P<tag>[A-Z])"]),
}


def damages(field):
    """By their names, what stands in place of the field."""
    whole, parts = field[0], field.groupdict()

    def with_part(key, text):
        start, end = (at - field.start() for at in field.span(key))
        changed = whole[:start] + text + whole[end:]
        return changed.replace(f"</{parts[key]}>", f"</{text}>") if key == "tag" else changed

    found = {"dropped": "", "blanked": " " * len(whole), "shifted right": f" {whole}"}
    if whole.startswith(" ") and "=" not in whole:
        found["shifted left"] = whole[1:]
    if tag := parts.get("tag"):
        wrong = {"lower": tag.lower(), "upper": tag.upper(), "swapped": tag[1::-1] + tag[2:]}
        wrong |= {"misspelt": f"{tag[:-1]}Q", "with O": tag.replace("0", "O")}
        wrong |= {"missing": "", "blank": " " * len(tag), "one blank": " ", "cut": tag[:-1]}
        found |= {f"tag {name}": with_part("tag", text) for name, text in wrong.items()}
    if value := parts.get("value"):
        wrong = {"blank": " " * len(value), "empty": "", "with a unit": f"{value}m"}
        wrong |= {"with a unit apart": f"{value} m", "with a comma": value.replace(".", ",")}
        wrong |= {"with O": "O".join(value.rsplit("0", 1))}
        wrong |= {"with a space": f"{value[:-1]} {value[-1]}"}
        wrong |= {"with a space for the point": value.replace(".", " ")}
        found |= {f"value {name}": with_part("value", text) for name, text in wrong.items()}
    if parts.get("unit"):
        found["unit blank"] = with_part("unit", " " * len(parts["unit"]))
    return {name: text for name, text in found.items() if text != whole}


def edits(text, patterns):
    """The field, the damage, the line and the damaged file."""
    kinds, choice = defaultdict(list), random.Random(1)
    for number, pattern in enumerate(patterns):
        for field in re.finditer(pattern, text, re.MULTILINE):
            line = text.count("\n", 0, field.start()) + 1
            column = field.start() - text.rfind("\n", 0, field.start())
            parts = field.groupdict()
            tag = parts.get("tag") or "".join(parts.keys() & {"slope", "settings"})
            name = tag or (f"{line}:{column}" if pattern in WORDS else f"field {number}")
            found = {k: (field.start(), new) for k, new in damages(field).items()}
            if text[field.start() - 2 : field.start()] == "  ":
                found["shifted left"] = field.start() - 1, field[0]
            for damage, (start, new) in found.items():
                kinds[name, damage].append((line, text[:start] + new + text[field.end() :]))
    for (name, damage), places in kinds.items():
        if os.environ.get("HAND_EDITS") != "all":
            places = choice.sample(places, min(len(places), 2))
        for line, damaged in places:
            yield name, damage, line, damaged


BOOK_JOB = """\
fieldbooks: [{file: book, instrument: it}]
instruments: {it: {direction: 1 mgon, zenith_angle: 1 mgon, distance: 1 mm, levelling: 1 mm}}
datum: free
"""


def job(folder, name, text):
    files = {"job.yaml": BOOK_JOB, "book": text}
    if name == "job.dat":
        files = {"job.yaml": STARNET_JOB, name: text}
    elif name.startswith("net"):
        files = {"job.yaml": "include: net.msr", "net.stn": STATIONS, "net.msr": MEASUREMENTS}
        files[name] = text
    for file, content in files.items():
        (folder / file).write_text(content)
    return contents(Adjustment.from_file(folder / "job.yaml"))


def reading(folder, name, text):
    """What is read, by line, and what is said."""
    rows = defaultdict(list)
    if "." not in name:
        book = read(folder, text)
        table = book.table()
        for row, line in enumerate(table["line"]):
            rows[line] = [str(table[key][row]) for key in table if key != "setup"]
        return rows, {f"line {remark.line}: {remark.message}" for remark in book.remarks}
    problem = job(folder, name, text)
    table, points = problem.table, problem.points
    rows[0] = [str(each) for each in (points.ids, points.coordinates.tolist(), points.fixed)]
    rows[0] += [str(points.sigma), *(str(block) for block in table.blocks)]
    rows[0] += [str(table.value.tolist()), str(table.sigma.tolist())]
    rows[0] += [str(batch.columns) for batch in table.batches]
    return rows, {*problem.origin.warnings, *map(str, problem.origin.doubts)}


def said_of_the_job(folder, name, text):
    """The lines whose blank heights the doubt `heights` holds against the rest of the job."""
    table = job(folder, name, text).table
    return {f"line {line}" for link in table.blanks for line in table.line[link.rows]}


def names(remarks, lines):
    pattern = rf"(?:lines?(?:\(s\))? (?:[0-9]+(?:,| and| to) )*|:)(?:{'|'.join(map(str, lines))})\b"
    return any(re.search(pattern, remark) for remark in remarks)


GONE = ("dropped", "blanked", "value blank", "value empty")
SLOPES = ("31", "SD", "EDMDistance", "slopeDistance", "slope")
NAMES = ("FP", "Name", "StationName", "stationName", "pntRef")


def is_sound(name, field, damage):
    """Whether the edit leaves a file that could have been recorded so, and holds no evidence."""
    if (field in NAMES and damage.startswith("value with")) or (field, damage) == ("FP", "tag cut"):
        return True
    if name == "job.dat":
        # A line without its standard error, or with that as its elevation.
        return field in ("6:5", "6:11", "10:21") and damage in GONE
    # A sight by its angles alone, a shot that was never taken, or a job without its settings.
    return damage in GONE and field in (*SLOPES, "PointRecord", "RawObservation", "settings")


@pytest.mark.parametrize("name", FILES)
def test_no_edit_changes_the_reading_silently(tmp_path, name):
    text, patterns = FILES[name]
    (sound, usual), silent, tried = reading(tmp_path, name, text), {}, 0
    usual |= said_of_the_job(tmp_path, name, text)
    for field, damage, line, damaged in edits(text, patterns):
        tried += 1
        try:
            rows, remarks = reading(tmp_path, name, damaged)
            changed = [at for at in sorted({*rows, *sound}) if rows[at] != sound[at]]
            if not changed or names(remarks - usual, [line]) or is_sound(name, field, damage):
                continue
            # A station without a name is named by the lines of its shots.
            if field in NAMES and names(remarks - usual, changed):
                continue
            # A height that is blank in its own record is missed by the shots that need it.
            if names(said_of_the_job(tmp_path, name, damaged) - usual, [line, *changed]):
                continue
        except InputError:
            continue
        silent[field, damage] = damaged.split("\n")[line - 1]
    assert tried > 30
    assert not silent, "\n".join(f"{key}: {line!r}" for key, line in silent.items())


@pytest.mark.parametrize("name", FILES)
def test_the_sound_files_raise_no_doubt_and_lack_nothing(tmp_path, name):
    origin = job(tmp_path, name, FILES[name][0]).origin
    assert not origin.doubts and not re.search("lack|blank", " ".join(origin.warnings))


def test_pasted_starnet_lines_are_a_doubt(tmp_path):
    pasted = STARNET + "".join(STARNET.splitlines(keepends=True)[6:9])
    (doubt,) = job(tmp_path, "job.dat", pasted).origin.doubts
    assert doubt.code == "sigma" and "line 12: 8 values" in doubt.message


def doubts(folder, name, text):
    return [(doubt.code, doubt.message) for doubt in job(folder, name, text).origin.doubts]


@pytest.mark.parametrize(
    ("name", "sound", "damaged", "code"),
    [
        *(("jobxml", "-0.0344", v, "reduction") for v in ("-34.4", "-0.344", "-0.00344")),
        ("jobxml", "-0.0344", "-0.010485", "reduction"),
        *(("jobxml", ">20.5<", v, "reduction") for v in (">205<", ">20500<")),
        *(("sdr33", "-30.000", v, "reduction") for v in ("-0.030", "-3.000", "-300.00")),
        ("rw5", "HR2.050", "HR6.726", "heights"),
        ("rw5", "SF1.0", "SF1.9", "reduction"),
        ("job.dat", "1.50/1.60", "1.50/5.25", "heights"),
        ("job.dat", ".DELTA", ".SCALE 9.996\n.DELTA", "reduction"),
        ("job.dat", ".DELTA", ".REFRACTION 7\n.DELTA", "curvature"),
    ],
)
def test_a_setting_in_another_unit_is_a_doubt(tmp_path, name, sound, damaged, code):
    found = doubts(tmp_path, name, FILES[name][0].replace(sound, damaged, 1))
    assert any(own == code and "its decimal point" in message for own, message in found)


@pytest.mark.parametrize("height", ["20.50", "205.0", "2050"])
def test_a_pole_that_no_sight_bears_out_is_one_doubt(tmp_path, height):
    job(tmp_path, "rw5", rw5().replace("HR2.050", f"HR{height}", 1))
    found = Adjustment.from_file(tmp_path / "job.yaml").solve().verdict.doubts
    assert [doubt.code for doubt in found] == ["heights"]


def test_a_mini_prism_beside_a_pole_of_ten_times_its_height_is_sound(tmp_path):
    assert not doubts(tmp_path, "rw5", rw5().replace("HR2.050", "HR0.205", 1))


def test_a_height_in_the_config_has_the_same_range(tmp_path):
    (tmp_path / "book").write_text(re.sub("LS.*\n", "", rw5()))
    (tmp_path / "job.yaml").write_text(BOOK_JOB.replace("book,", "book, to_height: 1300,"))
    found = Adjustment.from_file(tmp_path / "job.yaml").solve().verdict.doubts
    assert "heights" in [doubt.code for doubt in found]


def test_an_instrument_height_that_changes_and_comes_back_is_a_doubt(tmp_path):
    lines = rw5().splitlines(keepends=True)
    at = next(at for at, line in enumerate(lines) if line.startswith("SS")) + 1
    lines[at] = f"LS,HI{HI - 0.27:.3f},HR{HT}\n{lines[at]}LS,HI{HI:.3f},HR{HT}\n"
    ((code, message),) = doubts(tmp_path, "rw5", "".join(lines))
    assert code == "heights" and f"in line {at + 2}, but {HI:.3f} m before and after" in message


@pytest.mark.parametrize(
    ("name", "at", "field", "word"),
    [
        ("jobxml", "<PointRecord>", "<PointRecord><Deleted>{}</Deleted>", "true"),
        ("jobxml", "</PPM>", "</PPM>" + tags(ApplyPPMToRawDistances="{}"), "false"),
        ("jobxml", "<Circle>", "<Circle><Face>{}</Face>", "Face2"),
        ("jobxml", "<PointRecord>", "<PointRecord><Method>{}</Method>", "MeanTurnedAngle"),
        ("landxml", "<RawObservation ", '<RawObservation unused="{}" ', "true"),
        ("landxml", "<RawObservation ", '<RawObservation status="{}" ', "deleted"),
        ("landxml", "<RawObservation ", '<RawObservation directFace="{}" ', "false"),
        ("landxml", '"meter"', '"{}"', "USSurveyFoot"),
        ("sdr33", "05NM", "13NMAtmos crn: {}\n05NM", "No"),
        ("sdr33", "09F1", "09{}", "F2"),
        ("rw5", "AD0", "AD{}", "1"),
        ("rw5", "EC0", "EC{}", "1"),
        ("job.dat", "DELTA OFF", "DELTA {}", "OFF"),
    ],
)
def test_a_word_is_read_in_any_case_and_an_unknown_one_is_refused(tmp_path, name, at, field, word):
    def read_with(own):
        text = FILES[name][0].replace(at, field.format(own), 1)
        if name == "job.dat":
            return reading(tmp_path, name, text)[0]
        shots = read(tmp_path, text).recorded
        return str([shots.line, shots.face, shots.slope_distance + shots.distance_correction])

    assert (
        len({str(read_with(own)) for own in (word, word.upper(), word.title(), word.lower())}) == 1
    )
    with pytest.raises(InputError):
        read_with(f"Q{word[1:]}")


def exports(seed, digits):
    """A job in RW5 with gon and feet, and its readings, or those of another day, in two more."""
    truth, noise = random.Random(0), random.Random(seed)
    first, second, third = RW5_HEADER.replace("AU0", "AU1").replace("UN1", "UN0"), "", ""
    first += "OC,OPS\nLS,HI0,HR0\n"
    for target in range(12):
        hz, zenith, slope = (truth.uniform(*ends) for ends in ((0, 360), (85, 95), (30, 90)))
        first += f"SS,OPS,FP{target},AR{hz / 0.9:.4f},ZE{zenith / 0.9:.4f},SD{slope / 0.3048:.3f}\n"
        hz, zenith = (angle + noise.gauss(0, 1.5 / 3600) * bool(seed) for angle in (hz, zenith))
        hz, zenith = round((hz + 40) % 360, digits), round(zenith, digits)
        circle = tags(HorizontalCircle=hz, VerticalCircle=zenith, EDMDistance=slope + 0.001)
        second += f"<PointRecord>{tags(Name=target, Circle=circle, StationID='S')}</PointRecord>\n"
        third += f"- {{model: direction, from: S, to: {target}, value: {hz}, sigma: 0.001}}\n"
        third += (
            f"- {{model: zenith_angle, from: S, to: {target}, value: {zenith}, sigma: 0.001}}\n"
        )
    station = f'<StationRecord ID="S">{tags(StationName="S")}</StationRecord>'
    return {
        "book": first,
        "b.jxl": f"<JOBFile><FieldBook>{station}\n{second}</FieldBook></JOBFile>\n",
        "b.yaml": f"units: {{angle: deg}}\nobservations:\n{third}",
    }


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("digits", [5, 8])
@pytest.mark.parametrize("other", ["b.jxl", "b.yaml"])
def test_a_second_export_is_a_doubt_and_a_second_measurement_is_none(tmp_path, seed, digits, other):
    files = exports(seed, digits)
    files["job.yaml"] = BOOK_JOB + "units: {angle: deg, length: m}\ninclude: b.yaml\n"
    if other == "b.jxl":
        files["job.yaml"] = BOOK_JOB.replace("it}]", "it}, {file: b.jxl}]")
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    found = contents(Adjustment.from_file(tmp_path / "job.yaml")).origin.doubts
    assert [d.code for d in found if "up to rounding" in d.message] == ["sigma"] * (seed == 0)


@pytest.mark.parametrize("given", [["net.stn", "net.msr"], ["net.msr"]])
def test_init_includes_both_halves_of_a_dynadjust_network(tmp_path, given):
    (tmp_path / "net.stn").write_text(STATIONS)
    (tmp_path / "net.msr").write_text(MEASUREMENTS)
    initialise([tmp_path / name for name in given], str(tmp_path / "new.yaml"), [], None)
    problem = contents(Adjustment.from_file(tmp_path / "new.yaml"))
    assert len(problem.table) == 7 and sorted(problem.points.ids) == ["A", "B", "C"]
