"""One count of failures in the verifier's forward pass.

With P_d for a plane of masses once d units have failed, as `boxes.py` works it out, the plane after the count at
d more units of demand so far gets chance(d)·P_d. Failure d + 1 happens with the chance of more than d units, so

    units not met = Σ chance(more than d)·(the mass of P_d at x = 0)

The part of that sum from layer 0 is the chance of a first stock-out, since that mass then leaves for layer 1.
"""

from typing import NamedTuple

import numpy as np

from eolopt.core.arrays import Floats
from eolopt.core.compiling import Records, inner
from eolopt.last_time_buy.model.part import SERVING
from eolopt.last_time_buy.verify.grid.boxes import add, at_most_one_failure, cell, cover, is_empty, one_failure, trim
from eolopt.last_time_buy.verify.grid.failures import Failures, fill_chances

# Trimming a box takes about as long as a failure does, so it is done only after every so many.
_TRIMMED_EVERY = 4


class Amounts:
    """The record of the units that are expected in one period, or at the horizon."""

    short: float
    new_design: float
    """The units of demand that the new design meets."""
    stockouts: float
    """The chance of a first stock-out."""
    waiting: float
    """The units of demand that wait for a delivery."""
    serviceable: float
    repairable: float
    """The stocks as they are held, without the units that are due."""


class Scratch(NamedTuple):
    """Room for one count."""

    chances: Floats
    beyond: Floats
    """The chance of each number of units, and of more than that."""
    run_out: Floats
    """[phase, layer, y, demand so far]: mass at x = 0, on its way into the planes."""
    line: Floats
    negligible: float
    """A mass this small is dropped."""


@inner
def _when_all_has_run_out(
    masses: Floats, boxes: Records, run_out: Floats, first_level: int, levels: int, chances: Floats, further: float
) -> float:
    """Finish a count once no stock is left and nothing comes back, so that failures change only the demand so far.

    `chances` are those of reaching each level from `first_level` on, and `further` is the expected number of failures
    still to come. Return the units that are not met.
    """
    unmet = 0.0
    for layer in range(2):
        box = boxes[layer]
        for y in range(box.y0, box.y1):
            place = cell(box, y, 0)
            mass = masses[place]
            masses[place] = 0.0
            reached = run_out[layer, y][first_level:]
            for i in range(min(levels - first_level, len(chances))):
                reached[i] += mass * chances[i]
            unmet += mass * further
        box.y1 = box.y0
    return unmet


@inner
def _one_count(
    masses: Floats, boxes: Records, out: Records, phase: int, used: int, levels: int, most: int, learns: bool,
    back: float, scratch: Scratch,
) -> tuple[float, float]:  # fmt: skip
    """Move both layers in `boxes` through a count of up to `most` units, to out[demand so far, layer].

    Return the units that are not met, and those of them that layer 0 does not meet.
    """
    chances, beyond, run_out, line, negligible = scratch
    is_short = phase != SERVING
    unmet = 0.0
    first_unmet = 0.0
    widest = 0
    for layer in range(2):
        box = boxes[layer]
        if is_empty(box):
            continue
        widest = max(widest, box.x1)
        if most == 1 and not learns:  # One pass does it all.
            emptied = out[0, 1 if is_short else layer]
            mass = at_most_one_failure(masses, box, out[0, layer], emptied, chances[1], back)
            unmet += mass
            if layer == 0:
                first_unmet += mass

    for d in range(most + 1):
        level = used + d if learns else used
        more = beyond[d]
        # Layer 1 goes first, since layer 0 adds to it what has already had this failure.
        for layer in range(1, -1, -1):
            box = boxes[layer]
            if level < levels and not is_empty(box):
                add(masses, box, out[level, layer], 0, 0, chances[d], d == most)
            if not is_empty(box) and (d == most or (d + 1) % _TRIMMED_EVERY == 0):
                trim(masses, box, line, negligible / more if d < most else np.inf)
            if not is_empty(box):
                emptied = boxes[1 if is_short else layer]
                mass = more * one_failure(masses, box, emptied, back, line)
                unmet += mass
                if layer == 0:
                    first_unmet += mass

        if is_empty(boxes[0]) and is_empty(boxes[1]):
            break
        if learns and not back and d >= widest:
            further = 0.0
            for later in range(d + 1, most + 1):
                further += beyond[later]
            rest = chances[d + 1 : most + 1]
            unmet += _when_all_has_run_out(masses, boxes, run_out[phase], level + 1, levels, rest, further)
            break
    return unmet, first_unmet


@inner
def _put_back(masses: Floats, out: Records, run_out: Floats, levels: int) -> None:
    """Move the mass in `run_out` to x = 0 in out[phase, demand so far, layer]."""
    for phase in range(len(run_out)):
        for layer in range(2):
            for y in range(run_out.shape[2]):
                by_level = run_out[phase, layer, y]
                for used in range(levels):
                    if by_level[used]:
                        box = out[phase, used, layer]
                        masses[cell(box, y, 0)] += by_level[used]
                        cover(box, y, y + 1, 0, 1)
                        by_level[used] = 0.0


@inner
def take_count(
    masses: Floats, boxes: Records, out: Records, failures: Failures, part: int, node: int, t: int, scratch: Scratch,
    amounts: Amounts,
) -> None:  # fmt: skip
    """Move one node's boxes to `out` through one of period t's counts. Both are [phase, demand so far, layer]."""
    chances = scratch.chances
    beyond = scratch.beyond
    learns = failures.learns
    back = failures.returned
    levels = failures.levels[t + 1]
    for used in range(failures.levels[t + part]):
        most = -1  # The chances are worked out only if some phase needs them.
        for phase in range(len(boxes)):
            layers = boxes[phase, used]
            if is_empty(layers[0]) and is_empty(layers[1]):
                continue
            if most < 0:
                most = fill_chances(chances, failures, part, node, t, used)
                more = 0.0
                for d in range(most, -1, -1):
                    beyond[d] = more
                    more += chances[d]
            unmet, first_unmet = _one_count(
                masses, layers, out[phase], phase, used, levels, most, learns, back, scratch
            )
            if phase == SERVING:
                amounts.new_design += unmet
            else:
                amounts.short += unmet
                amounts.stockouts += first_unmet
    if learns and not back:
        _put_back(masses, out, scratch.run_out, levels)
