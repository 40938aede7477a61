"""Going through a job's data files, and those that they include, line by line."""

import os
from pathlib import Path

import attrs

from ... import limits
from ...errors import InputError, Place, listed
from ..cut_off import CUT_OFF, is_cut_short
from ..session import ReadingSession
from ..source import Source
from .fields import Fields, statements, words_of
from .inline import NAMES, REPORTING, Carried, Mode, changed, keyword
from .lines import LineReader
from .options import Questions
from .project import DEFAULT, Project, find_file
from .records import Records


@attrs.define
class _Files:
    session: ReadingSession
    project: Project
    questions: Questions
    records: Records
    carried: Carried
    aliases: dict[str, str] = attrs.Factory(dict)
    depth: int = 0

    def open(self, path: Path) -> str:
        resolved = os.path.realpath(path)
        if resolved in self.session.included:
            raise InputError(f"{path} is read twice or includes itself; name it once")
        if self.depth >= limits.INCLUDE_DEPTH:
            raise InputError(f"includes go beyond the limit of {limits.INCLUDE_DEPTH} levels")
        text = self.session.read_text(path)
        self.session.included.add(resolved)
        return text

    def _include(self, lines: LineReader, mode: Mode, place: Place, name: str) -> None:
        path = find_file(Path(place.file or "").parent, name.strip("\"'"))
        text = self.open(path)
        self.depth += 1
        options = self.carried.options
        try:
            if self.read(lines, mode, path, text) != mode:
                self.session.warn(f"the inline options of {path.name} end with that file", place)
        finally:
            self.depth -= 1
            self.carried.options = options

    def _alias(self, mode: Mode, words: list[str]) -> Mode:
        kind = keyword("".join(words[:1]), ("NAME", "ON", "OFF"), "or unsupported .ALIAS")
        if kind != "NAME":
            return attrs.evolve(mode, aliasing=kind == "ON")
        if len(words) < 3:
            raise InputError("write .ALIAS NAME, the station, and then its other names")
        self.aliases |= dict.fromkeys(words[2:], self.aliases.get(words[1], words[1]))
        return mode

    def _option(self, lines: LineReader, mode: Mode, place: Place, statement: str) -> Mode:
        first, *words = statement.split()
        name = keyword(first[1:], NAMES, "or unsupported inline option")
        if name == "INCLUDE":
            self._include(lines, mode, place, statement[len(first) :].strip())
        elif name == "ALIAS":
            return self._alias(mode, words)
        elif name in REPORTING:
            self.records.unused[f".{name} line(s)"] += 1
        elif name == "3REDUCE" and self.project.adjustment != "2D":
            raise InputError(".3REDUCE is read only in a job that is stated to be 2D; write .3D")
        else:
            mode = changed(mode, Mode.of(self.project), name, words)
            carried = changed(self.carried.mode, Mode.of(self.project), name, words)
            self.carried.follow(carried, statement, place)
        if name == "INSTRUMENT" and mode.instrument not in (DEFAULT, *self.project.instruments):
            self.project.instruments[mode.instrument] = None
            known = [key for key, entry in self.project.instruments.items() if key and entry]
            raise InputError(
                f"the instrument {mode.instrument} is in a library outside the file; add it to the "
                f"`instruments` of an including config, or give a listing that prints it (known: "
                f"{listed(known) or 'none'})"
            )
        return mode

    def _question_end(self, text: str, place: Place) -> None:
        *above, last = (line.split() for _, line in statements(text) if line.split())
        if "/" in last[-1]:
            alike = [words[-1] for words in above if "/" in words[-1]]
        else:
            alike = [w[len(last) - 1] for w in above if w[0] == last[0] and len(w) >= len(last)]
        if is_cut_short(last[-1], alike):
            self.session.doubt("units", CUT_OFF, place)
        else:
            self.session.warn("the last line has no end; check that it is not cut off", place)

    def read(self, lines: LineReader, mode: Mode, path: Path, text: str) -> Mode:
        faults, last = self.session.faults, text.count("\n") + 1
        for number, statement in statements(text):
            place = Place(str(path), number)
            if not mode.reading and not statement.upper().startswith(".DA"):
                self.records.unused["line(s) after .DATA OFF"] += 1
                continue
            try:
                if statement.startswith("."):
                    mode = self._option(lines, mode, place, statement)
                    continue
                code, *words = words_of(statement)
                lines.read(Fields(mode, place, self.questions, self.aliases), code.upper(), words)
                self.carried.question(self.session, mode, code.upper(), place)
                if number == last and text[-1] in "0123456789.":
                    self._question_end(text, place)
            except InputError as error:
                # With a stand-in for these options, sound lines look faulty.
                if self.questions.open.keys() & {"adjustment", "vertical", "angle"}:
                    continue
                if len(faults.found) >= limits.FAULTS:
                    raise
                error.message += ". The file ends here, and may be cut off" * (number == last)
                with faults.caught(place):
                    raise
        return mode


def _companions(source: Source, project: Project) -> list[Path]:
    """The job's files in their order. A config names each file itself."""
    paths = [find_file(source.path.parent, name) for name in project.files]
    is_own = [path.name.lower() == source.path.name.lower() for path in paths]
    if len(paths) < 2 or len(source.session.open_files) > 1:
        return [source.path]
    if not any(is_own):
        source.session.warn(
            f"the job of {project.listing} has the data files {listed(project.files)}, which are "
            "not read; to read them, name them in the `include` of a config"
        )
        return [source.path]
    others = [path.name for path, own in zip(paths, is_own, strict=True) if not own]
    source.session.warn(f"{project.listing} names more data files, read too: {listed(others)}")
    return [source.path if own else path for path, own in zip(paths, is_own, strict=True)]


def read_records(source: Source, project: Project, questions: Questions) -> Records:
    carried: Carried = source.session.inline_options.setdefault(
        project.listing, Carried(Mode.of(project))
    )
    carried.default = Mode.of(project)
    files = _Files(source.session, project, questions, Records(), carried)
    for path in _companions(source, project):
        with source.session.faults.caught(Place(str(project.listing or path))):
            text = source.text if path == source.path else files.open(path)
            lines = LineReader(files.records)
            files.read(lines, Mode.of(project), path, text)
            lines.end()
    return files.records
