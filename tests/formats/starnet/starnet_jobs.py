"""Made-up jobs, and ways to run them."""

import pytest

from ausgleich import Adjustment, InputError

OPTIONS = {
    "Type of Adjustment": "2D",
    "Project Units": "Meters; DMS",
    "Coordinate System": "LOCAL",
    "Input/Output Coordinate Order": "North-East",
    "Angle Data Station Order": "At-From-To",
    "Distance/Vertical Data Type": "Slope/Zenith",
    "Longitude Sign Convention": "Positive West",
    "Default Coefficient of Refraction": "0.070000",
}
SIGMAS = {
    "Distances (Constant)": "0.002000 Meters",
    "Distances (PPM)": "10.000000",
    "Angles": "3.000000 Seconds",
    "Directions": "2.000000 Seconds",
    "Azimuths & Bearings": "4.000000 Seconds",
    "Zeniths": "5.000000 Seconds",
    "Elevation Differences (Constant)": "0.010000 Meters",
    "Elevation Differences (PPM)": "20.000000",
    "Differential Levels": "0.002000 Meters / Km",
    "Centering Error Instrument": "0.001000 Meters",
    "Centering Error Target": "0.002000 Meters",
    "Centering Error Vertical": "0.003000 Meters",
}
SPACE = {"Type of Adjustment": "3D"}
GRID = {**SPACE, "Coordinate System": "UTM83-18"}
# A, B, C and D are the corners of a rectangle of 300 m east by 400 m north, counterclockwise.
CONTROL = "C A 1000 2000 ! !\nC B 1000 2300 ! !\n"
EVERY_RECORD = """\
# Every kind of line
.UNITS METERS DMS
.ORDER NE ATFROMTO
C A 1000 2000 50 ! ! ! 'Iron pin
C B 1000 2300 50 .01 .01 *
E B 50 0.005
TB B
T A 270-00-00 400.000 90-00-05 1.5/1.5
T D 270-00-01 300.001 90-00-04 3 .004 5 1.5/1.5
TE C 270-00-00 B
DB B
DN A 0-00-00
DM C 90-00-02 400.002 90-00-06
DE
.DELTA ON
M C-B-A 36-52-12 500.001 0.002 & & * 1.6/1.6
DV B-D 500.000 0.001
V A-B 0.003
.DELTA OFF
BM A-C N36-52-11E 499.999 ?
SS A-B-Tree 10-00-00 25.000 88-00-00 1.5/2.0
A D-A-B 323-07-48
D C-D 300.000 1.5/1.5
B B-C 0-00-01 5
L A-C 0.001 500
.RELATIVE A B
"""


def listing(changes=None, files=("job.dat",), more=""):
    """The head of a listing; `changes` replace or add to the options and the sigmas."""
    changes = changes or {}
    options = OPTIONS | {key: text for key, text in changes.items() if key not in SIGMAS}
    sigmas = {key: changes.get(key, text) for key, text in SIGMAS.items()}
    names = "\n".join(f"{number}. ...\\{name}" for number, name in enumerate(files, 1))
    options, sigmas = (
        "".join(f"   {key:36}: {text}\n" for key, text in part.items())
        for part in (options, sigmas)
    )
    return (
        f"Data File List  {names}\n\nProject Option Settings\n\n{options}\n"
        f"Project Default Instrument\n{sigmas}{more}\nSummary of Unadjusted Input Observations\n"
    )


def written(folder, data, changes=None, config=None):
    """The file to adjust. With `changes=False` there is no listing."""
    (folder / "job.dat").write_text(data, "utf-8")
    if changes is not False:
        (folder / "job.lst").write_text(listing(changes), "utf-8")
    if config is None:
        return folder / "job.dat"
    (folder / "job.yaml").write_text(f"include: job.dat\n{config}\n", "utf-8")
    return folder / "job.yaml"


def solved(*job):
    return Adjustment.from_file(written(*job)).solve()


def rows(*job):
    return solved(*job).to_dict()["observations"]


def faults(*job):
    """The line and the message of each."""
    with pytest.raises(InputError) as caught:
        Adjustment.from_file(written(*job))
    return [(fault.line, fault.message) for fault in caught.value.faults]
