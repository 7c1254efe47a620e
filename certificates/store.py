"""What goes into a certificate's folder while it is made, within the limit on its size: the pieces that are refuted,
the open formulas, and the proofs of those that other solvers have left beside them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from ..analysis.messages import Message
from .cases import Case
from .checking import Replay, check_piece
from .cubes import Cube, Piece, outside, stem
from .drat import NotDrat, as_text, confined
from .folder import Folder, refuted_stems
from .limits import OutOfDisk, OutOfTime, TooManyClauses, Unfinished, clock
from .record import Record
from .solving import Prepared

_SAVE_SHARE = 0.05  # of the time, at most, as a long list of cases takes seconds to write
_OFFERED_BYTES_A_SECOND = 4e6  # half of what an idle core encodes and writes
_NO_ROOM = Message("they do not fit within {--max-disk}")
_NO_TIME = "the time ran out; the same command writes more"
_WHY_LEFT_OUT = {OutOfDisk: _NO_ROOM, OutOfTime: _NO_TIME, TooManyClauses: "they are too large to write"}


@dataclass(frozen=True)
class Offer:
    """How many open formulas the folder holds, how many it lacks, and why."""

    written: int = 0
    left_out: int = 0
    reason: str | None = None


class Store:
    """`spare_bytes` is what the refuted pieces leave of the limit. Open formulas give way to them."""

    def __init__(self, folder: Folder, record: Record, most_bytes: float) -> None:
        self.folder = folder
        self.record = record
        self.spare_bytes = most_bytes - sum(map(folder.size, refuted_stems(record)))
        self._open_bytes = sum(path.stat().st_size for path in folder.open_formulas(record))
        self._last_formula = ("", b"")  # with its case's name
        self._formula_bytes = 0  # of the largest that a job has returned
        self._has_news = False  # that the stored record lacks
        self._save_at = 0.0

    def keep(self, case: Case, piece: Piece, dimacs: bytes, proof: bytes) -> None:
        """Store what a job has refuted, if anything. `dimacs` is the formula of the whole case."""
        self._last_formula = (case.name, dimacs)
        self._formula_bytes = max(self._formula_bytes, len(dimacs))
        self._has_news = True
        if not piece:
            return
        name = stem(case.name, piece)
        formula = confined(dimacs, piece)
        size = len(formula) + len(proof)
        if size > self.spare_bytes:
            raise OutOfDisk
        if size > self.spare_bytes - self._open_bytes:
            for path in self.folder.open_formulas(self.record):
                path.unlink()
            self._open_bytes = 0
        self.folder.write_formula(name, formula)
        self.folder.write_proof(name, proof)
        self._count(case, piece)

    def _count(self, case: Case, piece: Piece) -> None:
        name = stem(case.name, piece)
        self.record.work_on(case).pieces[piece] = self.folder.digest(name)
        self.spare_bytes -= self.folder.size(name)
        self._has_news = True

    def drop(self, case_name: str, piece: Piece) -> None:
        """Delete a piece that is no longer needed."""
        name = stem(case_name, piece)
        del self.record.work[case_name].pieces[piece]
        self.spare_bytes += self.folder.size(name)
        self.folder.delete(name)

    def save_if_due(self) -> None:
        now = time.time()
        if self._has_news and now > self._save_at:
            self.record.write(self.folder.path)
            self._has_news = False
            self._save_at = now + (time.time() - now) / _SAVE_SHARE

    def save(self) -> None:
        self.folder.tidy(self.record)  # first, which may make room on a full disk
        self.record.write(self.folder.path)

    def _formula(self, case: Case, cube: Cube, deadline: float) -> bytes:
        name, dimacs = self._last_formula
        if name != case.name or not dimacs:
            dimacs = Prepared(self.record.request, case, clock(deadline)).dimacs
            self._last_formula = (case.name, dimacs)
        return confined(dimacs, (cube,))

    def seconds_to_offer(self, formulas: int) -> float:
        """An estimate of what `offer_open_formulas` takes, if so many cases are open."""
        lacking = min(formulas * self._formula_bytes, self.spare_bytes) - self._open_bytes
        return max(0.0, lacking) / _OFFERED_BYTES_A_SECOND

    def offer_open_formulas(self, deadline: float) -> Offer:
        """Write the formula of each open cube that the folder lacks. Call it after `save`."""
        present = {path.stem: path.stat().st_size for path in self.folder.open_formulas(self.record)}
        room = self.spare_bytes
        written = 0
        left_out = 0
        reason = None
        for case in self.record.open_formulas():
            for cube in self.record.work_on(case).open_cubes():
                name = stem(case.name, (cube,))
                if name not in present and reason in (_NO_ROOM, _NO_TIME):
                    left_out += 1
                    continue
                try:
                    room -= self._offer(case, cube, present.get(name), room, deadline)
                    written += 1
                except Unfinished as limit:
                    reason = _WHY_LEFT_OUT[type(limit)]
                    left_out += 1
        return Offer(written, left_out, reason)

    def _offer(self, case: Case, cube: Cube, stored_size: int | None, room: float, deadline: float) -> int:
        """Return the size of the cube's file."""
        name = stem(case.name, (cube,))
        if stored_size is not None and stored_size <= room:
            return stored_size
        self.folder.formula(name).unlink(missing_ok=True)
        clock(deadline)()
        formula = self._formula(case, cube, deadline)
        if len(formula) > room:
            raise OutOfDisk
        self.folder.write_formula(name, formula)
        return len(formula)

    def _once_open(self, names: set[str], cases: list[Case]) -> Iterator[tuple[Case, Cube]]:
        """The cubes of these names that are open, or were and have been split since. The larger come first."""
        for case in cases:
            cubes = self.record.work_on(case).open_cubes()
            larger = {cube[:depth] for cube in cubes for depth in range(len(cube) + 1)}
            for cube in sorted(larger, key=len):
                if stem(case.name, (cube,)) in names:
                    yield case, cube

    def take_proofs(self, deadline: float) -> None:
        """Count each proof that lies beside an open formula and refutes it. Name each other one, and leave it."""
        unlisted = set(self.folder.unlisted_proofs(self.record))
        if not unlisted:
            return
        for case, cube in list(self._once_open(unlisted, self.record.open_formulas())):
            name = stem(case.name, (cube,))
            if (case, cube) not in self._once_open({name}, [case]):
                continue  # the proof of a larger cube has just been taken
            unlisted.remove(name)
            if fault := self._take(case, cube, deadline):
                self.folder.notes.append(f"{name}.drat is not taken: " + fault)
            self.save_if_due()
        for name in sorted(unlisted):
            self.folder.notes.append(f"{name}.drat is not taken: it belongs to no open formula")

    def _take(self, case: Case, cube: Cube, deadline: float) -> str | None:
        """Return why the proof does not count, if it does not. One that does is stored as text."""
        name = stem(case.name, (cube,))
        path = self.folder.proof(name)
        if not path.is_file():
            return "it is not a plain file"
        try:
            self.folder.write_formula(name, self._formula(case, cube, deadline))
            with path.open("rb") as given:
                text = self.folder.draft(path, as_text(given))
            found = check_piece(Replay(self.folder.path, self.record.request, case, (cube,), deadline, text))
        except OutOfTime:
            return Message("the time ran out while it was checked; give a longer {--time-limit}")
        except (NotDrat, TooManyClauses) as fault:
            return str(fault)
        if problems := found.faults + found.unchecked:
            text.unlink()
            return "it " + problems[0].removeprefix(f"{name}.drat ")
        text.replace(path)
        for piece in list(self.record.work_on(case).pieces):
            if outside([cube, *piece]) == outside([cube]):  # it lies within the cube
                self.drop(case.name, piece)
        self._count(case, (cube,))
        return None
