"""A proof in progress, on disk: its open boxes, its best design, and what it has discarded."""

import logging
import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cranopt._support.atomic import PathLike, as_path, require_writable
from cranopt.bnb import ownership
from cranopt.bnb.store import Boxes
from cranopt.formulation.job import Job
from cranopt.io.archive import read_archive, write_archive
from cranopt.model.result import Cause, Design, Reason

_KIND = "checkpoint"
# It rises when the content changes, or the rules read a box's flags or edges in another way.
_VERSION = 2
_VERSION_1_RULES = {"exact": "cones", "monotone": "interference_channel"}


@dataclass(frozen=True)
class Frontier:
    """The open boxes. The incumbent aside, ``floor`` bounds what is outside, and ``bound`` all."""

    boxes: Boxes
    floor: float
    nodes: int = 0
    programs: int = 0
    bound: float = math.inf


class Checkpoint:
    """One file that a proof resumes from, and rewrites every ``seconds``."""

    def __init__(self, path: PathLike, seconds: float, rules: str, job: Job) -> None:
        self._path: Path = as_path(path)
        self._seconds, self._rules, self._job = seconds, rules, job
        self._written_at = time.monotonic()
        require_writable(self._path)
        self.frontier = self._read() if self._path.exists() else None

    @property
    def is_due(self) -> bool:
        """Whether it is time to write again."""
        return time.monotonic() - self._written_at >= self._seconds

    def write(self, frontier: Frontier) -> None:
        """Replace the file. If that fails, the last one stays and the proof goes on."""
        job, design = self._job, self._job.design
        tree = {
            "box_version": _VERSION,
            "rules": self._rules,
            **ownership.describe(job),
            "rel_gap": job.rel_gap,
            "design": None if design is None else [design.beamformers, design.rates, design.links],
            "boxes": list(frontier.boxes[:3]),
            "floor": frontier.floor,
            "bound": frontier.bound,
            "nodes": frontier.nodes,
            "programs": frontier.programs,
        }
        try:
            write_archive(self._path, _KIND, tree)
        except OSError as error:
            text = f"the checkpoint could not be written: {error}"
            job.reason = Reason(Cause.CHECKPOINT_ERROR, text)
            logging.getLogger("cranopt").info(text)
        self._written_at = time.monotonic()

    def _read(self) -> Frontier:
        kind, tree = read_archive(self._path)
        if kind != _KIND:
            raise ValueError(f"checkpoint {self._path} holds a {kind}; name another file")
        try:
            self._require_same_proof(tree)
            if tree["design"] is not None:
                self._job.admit(Design(*tree["design"]))
            counts, bound = (tree["nodes"], tree["programs"]), tree.get("bound", math.inf)
            flags, edges, bounds = tree["boxes"]
            boxes = Boxes(flags, edges, bounds, np.empty((len(bounds), 0), np.float32))
            return Frontier(boxes, tree["floor"], *counts, bound)
        except (KeyError, TypeError) as error:
            raise ValueError(f"checkpoint {self._path} is damaged: {error!r}") from error

    def _require_same_proof(self, tree: Any) -> None:
        name, job = f"checkpoint {self._path}", self._job
        if tree["box_version"] > _VERSION:
            raise ValueError(f"{name} comes from a newer release; upgrade cranopt")
        if tree["box_version"] == 1:
            rules = _VERSION_1_RULES[tree["rules"]]
            differing = ownership.mismatches_of_version_1(tree["network"], job)
        else:
            rules, differing = tree["rules"], ownership.mismatches(tree, job)
        if differing or rules != self._rules:
            raise ValueError(
                f"{name} belongs to another problem: it differs in "
                f"{', '.join(differing) or 'the kind of search'}; "
                "name another file, or delete this one to start again"
            )
        if job.rel_gap < tree["rel_gap"]:
            raise ValueError(
                f"{name} was made at rel_gap={tree['rel_gap']:g} and has dropped the boxes that "
                f"rel_gap={job.rel_gap:g} needs; keep the gap, or start in another file"
            )
