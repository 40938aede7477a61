"""The project options from the listing and from the including config, and what both leave open."""

from collections.abc import Mapping

import attrs

from ...errors import InputError, Place, choice, located
from ...units import LENGTH, Units
from ..config.fieldbooks.instruments import read_instruments
from ..config.sources import relative_path
from ..config.yaml_tree import Node
from ..session import FileContent, ReadingSession
from ..source import Source
from .keys import CHOICES, KEYS
from .listing import read_listing
from .project import DEFAULT, Project, find_file

_QUESTIONS = {
    "adjustment": "whether the job is in plan, in space or of levels",
    "coordinate_order": "whether northing or easting comes first",
    "station_order": "the order of an angle's stations",
    "vertical": "whether sights are slope distances with zenith angles, or level ones with heights",
    "longitude": "which way longitudes count",
    "length": "the unit of lengths",
    "angle": "the unit of angles",
    "instrument": "the standard errors",
}
_ANSWERS = {
    **{key: f"`starnet: {{{key}: {w[0]}}}` (or {', '.join(w[1:])})" for key, w in CHOICES.items()},
    "length": "`units: {length: m}` (or us-ft, ft)",
    "angle": "`units: {angle: dms}` for angles such as 123-45-56.7 (or gon, ddd.mmss). If the "
    "other lines have D-M-S, look on this one for an angle without its dashes",
    "instrument": "`starnet: {instrument: NAME}` and that entry of `instruments`",
}


class OpenOptionError(InputError):
    """A project option that neither a listing nor the config states."""


@attrs.define
class Questions:
    """The options that were needed and not known, with the first line that needs each."""

    project: Project
    source: Source
    open: dict[str, Place] = attrs.Factory(dict)

    def ask(self, key: str, place: Place) -> None:
        self.open.setdefault(key, place)

    def faults(self) -> list[InputError]:
        path, listing = self.source.path, self.project.listing
        way = "include the file in a config with"
        if listing is None:
            way = f"put the listing {path.stem}.lst beside the file, or {way}"
        holder = f"{listing.name} does not state" if listing else "the file does not hold"
        return [
            OpenOptionError(
                f"{holder} a project option, {_QUESTIONS[key]}; {way} {_ANSWERS[key]}", at
            )
            for key, at in self.open.items()
        ]


def _from_listing(source: Source, own: Mapping[str, Node]) -> Project:
    if "listing" not in own:
        path = find_file(source.path.parent, f"{source.path.stem}.lst")
        return read_listing(source.session, path) if path.is_file() else Project()
    if own["listing"].text() == "none":
        return Project()
    with located(own["listing"].place):
        return read_listing(source.session, relative_path(own["listing"]))


def _overruled(session: ReadingSession, node: Node, project: Project) -> None:
    session.warn(
        f"`{node.key}` is not used, since {project.listing} states it; to use it, add "
        "`listing: none`",
        node.place,
    )


def read_project(source: Source, outer: FileContent) -> Project:
    """The config fills in what the listing leaves out."""
    session, entries, units = source.session, outer.entries, outer.units or Units()
    own = entries["starnet"].mapping(KEYS) if "starnet" in entries else {}
    project = _from_listing(source, own)
    for key in (key for key in CHOICES if key in own):
        with located(own[key].place):
            spellings = {word.lower(): word for word in CHOICES[key]}
            word = own[key].text()
            word = spellings.get(word.lower()) or choice(key, word, CHOICES[key])
        if getattr(project, key) is None:
            setattr(project, key, word)
        elif getattr(project, key) != word:
            _overruled(session, own[key], project)
    if project.length is None and "units" in entries and LENGTH in entries["units"].mapping():
        project.length = units.factor(LENGTH)
    if project.angle is None and units.angle in ("dms", "gon"):
        project.angle = units.written_angle
    instruments = read_instruments(session, entries.get("instruments"), units)
    if "instrument" in own:
        with located(own["instrument"].place):
            name = choice("instrument", own["instrument"].text(), instruments)
        if DEFAULT in project.instruments:
            _overruled(session, own["instrument"], project)
        project.instruments.setdefault(DEFAULT, instruments[name])
    for name, instrument in instruments.items():
        project.instruments.setdefault(name.upper(), instrument)
    return project
