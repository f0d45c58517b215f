"""A proof in progress, on disk: its open boxes, its best design, and what it has discarded."""

import logging
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cranopt._support.atomic import PathLike, as_path, require_writable
from cranopt._support.resumable import CHECKPOINT, sole_writer
from cranopt.bnb import ownership
from cranopt.bnb.store import Boxes
from cranopt.formulation.job import Job
from cranopt.io.archive import Archive, read_archive, write_archive
from cranopt.io.limits import MAX_BYTES
from cranopt.model.result import Cause, Design, Reason
from cranopt.scoring.check import check

# Of the boxes. The rest of what a file may hold is left to the problem and the design.
_MOST_BYTES = 0.9 * MAX_BYTES
# It rises when the content changes, or the rules read a box's flags or edges in another way.
_VERSION = 2
_VERSION_1_RULES = {"exact": "cones", "monotone": "interference_channel"}


@dataclass(frozen=True)
class Frontier:
    """The open boxes of one search. ``floor`` bounds the designs outside them."""

    boxes: Boxes
    floor: float
    nodes: int = 0
    programs: int = 0


@contextmanager
def reserving(path: PathLike | None) -> Iterator[None]:
    """Be the one writer of the checkpoint at this path, if there is a path."""
    if path is None:
        yield
        return
    require_writable(path, resumes=True)
    with sole_writer(as_path(path), CHECKPOINT):
        yield


class Checkpoint:
    """One file that a proof resumes from, and rewrites every ``seconds``, within `reserving`.

    Opening it gives the job its design and its bound. ``gap`` is the narrowest that the file has
    served: the searches drop only the boxes that this gap does not need, whatever the job asks for.
    """

    def __init__(self, path: PathLike, seconds: float, rules: Collection[str], job: Job) -> None:
        self._path: Path = as_path(path)
        self._seconds, self._rules, self._job = seconds, rules, job
        self._written_at = time.monotonic()
        self._frontiers: dict[str, Frontier] = {}
        self.gap = job.rel_gap
        if self._path.exists():
            self._read()

    @property
    def is_due(self) -> bool:
        """Whether it is time to write again."""
        return time.monotonic() - self._written_at >= self._seconds

    def holds(self, name: str) -> bool:
        """Return whether the file has boxes of these rules, which have not been taken yet."""
        return name in self._frontiers

    def take_frontiers(self) -> dict[str, Frontier]:
        """Return the file's boxes by the name of their rules, and let go of them."""
        frontiers, self._frontiers = self._frontiers, {}
        return frontiers

    def write(self, frontiers: Mapping[str, Frontier]) -> None:
        """Replace the file. If that fails, the last one stays and the proof goes on."""
        job, design = self._job, self._job.design
        columns: dict[str, list[Any]] = {
            name: list(each.boxes.halves()[:-1]) for name, each in frontiers.items()
        }
        tree = {
            "box_version": _VERSION,
            **ownership.describe(job),
            "rel_gap": self.gap,
            "design": None if design is None else _arrays_of(design),
            "bound": job.bound,
            "searches": {
                name: vars(frontier) | {"boxes": columns[name]}
                for name, frontier in frontiers.items()
            },
        }
        size = sum(column.nbytes for each in columns.values() for column in each)
        try:
            if size > _MOST_BYTES:
                raise OSError(f"its {size:,} bytes could not be read again; lower memory_limit")
            write_archive(self._path, CHECKPOINT, tree, keep_copy=False)
        except OSError as error:
            text = f"the checkpoint could not be written: {error}"
            job.reason = Reason(Cause.CHECKPOINT_ERROR, text)
            logging.getLogger("cranopt").info(text)
        self._written_at = time.monotonic()

    def _read(self) -> None:
        kind, tree, _ = archive = read_archive(self._path)
        if kind != CHECKPOINT:
            raise ValueError(f"checkpoint {self._path} holds a {kind}; name another file")
        try:
            if tree["box_version"] > _VERSION:
                raise ValueError(
                    f"checkpoint {self._path} comes from a newer release; upgrade cranopt"
                )
            searches = _version_1_searches(tree) if tree["box_version"] == 1 else tree["searches"]
            design = None if tree["design"] is None else Design(*tree["design"])
            self._require_same_proof(archive, searches, design)
            self._frontiers = {
                name: Frontier(**search | {"boxes": Boxes.unsplit(*search["boxes"])})
                for name, search in searches.items()
            }
            self.gap, job = tree["rel_gap"], self._job
            # Not `tighten`, whose margin this bound has already.
            job.bound = min(job.bound, tree.get("bound", job.bound))
        except (KeyError, TypeError) as error:
            raise ValueError(f"checkpoint {self._path} is damaged: {error!r}") from error
        if design is not None:
            job.admit(design)
        job.nodes = sum(frontier.nodes for frontier in self._frontiers.values())
        job.programs = sum(frontier.programs for frontier in self._frontiers.values())

    def _require_same_proof(
        self, archive: Archive, searches: Collection[str], design: Design | None
    ) -> None:
        name, job, tree = f"checkpoint {self._path}", self._job, archive.tree
        if tree["box_version"] == 1:
            differing = ownership.mismatches_of_version_1(tree["network"], job)
        else:
            differing = ownership.mismatches(tree, job)
        if not differing and not set(searches) <= set(self._rules):
            differing = ["the kind of search"]
        if not differing and design is not None and not check(job.problem, design).feasible:
            differing = ["the units of its design"]
        if differing:
            step = ownership.step_to_resume(differing, job) if archive.has_earlier_defaults else ""
            advice = step or "Name another file, or delete this one to start again"
            raise ValueError(
                f"{name} belongs to another problem: it differs in {', '.join(differing)}. {advice}"
            )
        if job.rel_gap < tree["rel_gap"]:
            raise ValueError(
                f"{name} was made at rel_gap={tree['rel_gap']:g} and has dropped the boxes that "
                f"rel_gap={job.rel_gap:g} needs; keep the gap, or start in another file"
            )


def _arrays_of(design: Design) -> list[Any]:
    noise = [] if design.quantisation_noise is None else [design.quantisation_noise]
    return [design.beamformers, design.rates, design.links, *noise]


def _version_1_searches(tree: Any) -> dict[str, Any]:
    """Return the one search that version 1 held. Its boxes had no hints."""
    flags, edges, bounds = tree["boxes"]
    search = {name: tree[name] for name in ("floor", "nodes", "programs")}
    boxes = [flags, edges, bounds, np.empty((len(bounds), 0), np.float32)]
    return {_VERSION_1_RULES[tree["rules"]]: search | {"boxes": boxes}}
