"""The equilibrium of a linear body's few adhesive contacts, on its condensed compliance. Everything is in SI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femcell.constants import Array
from femcell.errors import SolveError
from femcell.fem.interfaces.adhesive import AdhesiveState
from femcell.fem.interfaces.law import InterfaceLaw
from femcell.homogenize.contact_path import Holder

# Multiples of a contact's stiffness that stand for a rigid support, and that keep a loose body in its place.
RIGID, FAINT = 1e9, 1e-12
ROUNDING = 1e-7  # of the two parts of a load, below which their sum is none
MAX_SWEEPS = 200
SETTLED = 1e-6  # of a place on a contact's path


@dataclass(frozen=True)
class Supports:
    """Rigid motions that close the contacts. Each is held by `loads` less `springs` times its way from `rests`."""

    closing: Array  # by contact and motion
    loads: Array
    springs: Array
    rests: Array


@dataclass(frozen=True)
class Contact:
    """One contact as the equilibrium sees it."""

    law: InterfaceLaw[AdhesiveState]
    areas: Array  # of its points
    jump: Array  # less the part that is alike at all its points
    overlap: float  # that part, with its sign changed


@dataclass(frozen=True)
class Balance:
    states: list[AdhesiveState]
    tractions: list[Array]
    loads: Array
    motions: Array


def _line(contact: Contact, state: AdhesiveState) -> tuple[float, float]:
    """Return a contact's load at no approach and its stiffness, with its edge held."""
    traction, tangent = contact.law.traction(contact.jump, state), contact.law.tangent(contact.jump, state)
    return -float(contact.areas @ traction[:, 0]), float(contact.areas @ tangent[:, 0])


class ContactEquilibrium:
    def __init__(self, contacts: Sequence[Contact], compliance: Array, supports: Supports, stiffness: float) -> None:
        """`compliance` is what the body adds to the laws' own, between contacts. `stiffness` is typical of one."""
        self._contacts, self._compliance, self._supports, self._unit = contacts, compliance, supports, stiffness
        self._springs = np.clip(supports.springs / stiffness, FAINT, RIGID)

    def _solve(self, lines: Array, pushed: int = 0) -> Array:
        """Return the approaches and motions under these loads and stiffnesses, and their change with one's load."""
        supports, count = self._supports, len(lines)
        loads, stiffness = lines.T / self._unit
        coupling = np.vstack([self._compliance * self._unit, supports.closing.T])
        matrix = np.hstack([coupling * stiffness, np.vstack([-supports.closing, np.diag(self._springs)])])
        matrix[:count, :count] += np.eye(count)
        overlaps = [contact.overlap for contact in self._contacts]
        given = np.append(overlaps, supports.loads / self._unit + self._springs * supports.rests) - coupling @ loads
        scales = np.abs(matrix).max(axis=1, keepdims=True)
        return np.asarray(np.linalg.solve(matrix / scales, np.column_stack([given, -coupling[:, pushed]]) / scales))

    def _holder(self, lines: Array, index: int) -> Holder:
        """Return what all else allows one contact, which a plain spring in its place finds out."""
        others = lines.copy()
        others[index] = 0.0, self._unit
        approach, slope = self._solve(others, index)[index]
        return Holder(-slope / self._unit, 1 + slope, approach)

    def settle(self, states: Sequence[AdhesiveState]) -> Balance:
        """Move each edge in turn from these states, with the others held, until all are at rest."""
        contacts, found = self._contacts, list(states)
        # A lone contact's own line has no part in what holds it.
        lines = np.array([_line(*pair) for pair in zip(contacts, found, strict=True)] if found[1:] else [[0.0, 0.0]])
        for _ in range(MAX_SWEEPS):
            before = [state.place for state in found]
            for index, contact in enumerate(contacts):
                start = found[index] if found[index].may_snap else states[index]
                found[index] = contact.law.accept(contact.jump, replace(start, holder=self._holder(lines, index)))
                lines[index] = _line(contact, found[index])
            if len(found) == 1 or np.allclose(before, [state.place for state in found], 0.0, SETTLED):
                break
        else:
            raise SolveError("the contacts' edges did not come to rest")
        approaches, motions = np.split(self._solve(lines)[:, 0], [len(found)])
        tractions = [
            one.law.traction(one.jump, state) - approach * one.law.tangent(one.jump, state)
            for one, state, approach in zip(contacts, found, approaches, strict=True)
        ]
        loads = lines[:, 0] + lines[:, 1] * approaches
        return Balance(found, tractions, np.where(np.abs(loads) > ROUNDING * np.abs(lines[:, 0]), loads, 0.0), motions)
