"""The repairs made to a foam between two descents: swaps, new contacts, and smoothing of its shape.

Most methods edit the foam in place and return the phases that they disturbed, which are relaxed
next. An empty array means that nothing was disturbed. The phases may include the exterior and faces
of the wall.

- Phase 0 is the exterior, and phases 1 to n are the bubbles. Two phases meet in a *film*, three
  along a *border*, and four at a *junction*.
- A *phase image* is one periodic image of a phase, packed in an integer as phase × PHASE + packed
  offset. Face k of the wall is phase -1 - k (`geometry/topology/phase_images.py`).
- A *descent* is a run of damped Newton steps on one mesh. It *holds* still any border that
  collapses and any film that folds (`spatial/solve/newton.py`).
- A *swap* is a change of neighbours (a T1), made where a border shrinks to nothing.
- A *neck* is a place where two borders nearly meet across a film or the wall. To *join* it makes a
  new contact there (`change/necks.py`).
- A film is *tangled* if it cannot be meshed without a fold.
- A `Region` is some bubbles cut out of the editable `LastingFoam`, with their own numbering of
  films and borders. A `shape` is the region's skeleton with its latest geometry, which
  `foam.reshape` copies back.
- A *strike* counts one return of trouble at a spot. Strikes make its bubbles *wary* (meshed more
  finely), and then *stubborn* (left as they are). *Frozen* bubbles are left as they are because
  their edit could not be meshed (`spots.py`).
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from foamrun.geometry.foam import WALL, NoEquilibrium
from foamrun.geometry.spatial.change.contacts import make_contact
from foamrun.geometry.spatial.change.crossings import crossings_of
from foamrun.geometry.spatial.change.cusps import without_cusps
from foamrun.geometry.spatial.change.landing import land
from foamrun.geometry.spatial.change.necks import join_neck, necks_of
from foamrun.geometry.spatial.change.swaps import smallest_radius, swap_borders
from foamrun.geometry.spatial.change.untangling import remedies, short_borders
from foamrun.geometry.spatial.mesh.linings import overrun_phases
from foamrun.geometry.spatial.mesh.mesh import Mesh
from foamrun.geometry.spatial.mesh.meshing import TangledFilm
from foamrun.geometry.spatial.mesh.vectors import norm
from foamrun.geometry.spatial.solve.newton import Descent
from foamrun.geometry.spatial.solve.spots import MOST_STRIKES, WARY_STRIKES, History, border_scales
from foamrun.geometry.spatial.topology.lasting import LastingFoam, PhaseImages, Region
from foamrun.geometry.spatial.topology.skeleton import NONE, Skeleton
from foamrun.geometry.topology.phase_images import phases_of
from foamrun.model.arrays import Bools, Ints
from foamrun.model.runtime.progress import report

POOR = 0.4  # a folding film is smoothed if a patch's quality (1 if flat, 0 at a fold) is below this
KINK = 0.1  # in radians: the extra turn at one point of a border that counts as a kink
# in radii of the smallest bubble: a folding film with so narrow a neck is joined there
NARROW = 0.2
# in the same radii: the limit on a border's length plus half its distance from a fold
SQUEEZED = 0.8
MOST_UNTANGLINGS = 6  # tries at mending tangled films

Meshing = Callable[[Region], Mesh]
EMPTY = np.zeros(0, np.int64)


class Repairs:
    """Edits `foam`, and records the trouble that it meets in `history`.

    If `may_edit` is False the topology must stay: no contact is made, and a swap that is due raises
    `NoEquilibrium`.
    """

    def __init__(self, foam: LastingFoam, history: History, may_edit: bool) -> None:
        self.foam, self.history, self.may_edit = foam, history, may_edit
        self._committed_swaps: int | None = None  # how many swaps there were at the last commit
        self._tangles = 0  # since the last commit

    def commit(self) -> None:
        """Accept the edits so far, so that `untangle` can undo only later ones."""
        self.foam.commit()
        self._committed_swaps, self._tangles = len(self.history.swaps), 0

    def after(self, descent: Descent, region: Region, is_stuck: bool = True) -> Ints:
        """Store the shape that an unfinished descent reached, and repair what stopped it.

        Folding films are smoothed, and get a strike if they are making no headway. Then one neck is
        joined, or else the collapsing borders are swapped. `is_stuck` says that the descent failed
        to converge, rather than being pushed off a saddle. Returns the phases that still move or
        were disturbed, with repeats. `descent.troubles` masks the held borders and films to repair.
        """
        mesh, history, (borders, films) = descent.mesh, self.history, descent.troubles
        # Trouble earns one strike on quadratic patches, and two on quartic ones.
        shape, weight = mesh.present_skeleton(), mesh.degree // 2
        if is_stuck and not descent.troubles:  # slow, so suspect the films that were damped
            films[mesh.films[descent.raised[mesh.nodes].all(axis=1)]] = True
            # If no node is moving either, suspect the film with the worst patch too.
            films[mesh.films[mesh.quality.argmin()]] |= not descent.moving.any()
        active = [shape.film_phases[mesh.films[descent.moving[mesh.nodes].any(axis=1)]].ravel()]
        if films.any():
            folding = shape.films[films]
            # A film earns a strike if its size has hardly changed since it last folded, and always
            # on quartic patches. `strike` raises the error that it is given if too much is
            # stubborn.
            is_same = history.stuck(folding, mesh.film_areas[films]) | (weight > 1)
            borders |= self._squeezed_borders(mesh, shape, np.flatnonzero(films)[is_same])
            history.strike(folding[is_same], TangledFilm(shape, np.flatnonzero(films)), weight)
            poor = mesh.films[(mesh.quality < POOR) & films[mesh.films]]
            # Where two borders leave a junction almost together, the junction is moved up to where
            # they part. `smoothed` then filters ripples and kinks out of the `poor` films' borders.
            shape = without_cusps(shape, smallest_radius(shape.junctions, history.radii))
            shape = shape.smoothed(poor, KINK)
            active.append(phases_of(folding).ravel())
        self.foam.reshape(region, shape)
        pinched = self._pinched_films(shape, np.flatnonzero(films))
        if np.ptp(descent.goal.tensions) > 0:  # a thin strip may then be the side of an open tube
            pinched &= history.strikes_of(shape.films) >= WARY_STRIKES
        if len(joined := self.join_necks(region, shape, pinched)) or not borders.any():
            return np.concatenate([*active, joined])
        return np.concatenate([*active, self._swap(region.borders[borders], weight)])

    def join_necks(self, region: Region, shape: Skeleton, films: Bools | None = None) -> Ints:
        """Join the narrowest neck that is due, and return the phases that meet there, if any.

        A neck is due if its borders have crossed on the wall, or nearly meet across a film in the
        mask `films` (film,). The gap that counts as near grows with the film's strikes. Nothing is
        joined if the topology must stay.
        """
        for neck in necks_of(shape, self.history.radii, films, region.bubbles):
            # The gap is in radii of the smallest bubble there, and is negative if the borders
            # cross. So on the wall the limit is zero. With under four phase images, a phase would
            # meet itself.
            film = shape.border_films[neck.borders[0], neck.film_indices[0]]
            strikes = self.history.strikes_of(shape.films[[film]])[0]
            narrow = NARROW * max(strikes - 1, 1) * neck.is_in_film  # folds keep it from closing
            if neck.gap < narrow and self.may_edit and len(neck.phase_images) == 4:
                # The borders are joined at two new junctions, with a two-sided film between them.
                return self._record_swaps([join_neck(self.foam, region, neck, self.history.radii)])
        return EMPTY

    def _squeezed_borders(self, mesh: Mesh, shape: Skeleton, films: Ints) -> Bools:
        """A mask (border,) of short borders to swap, at most one for each of the folding `films`.

        A film that keeps folding beside a short border is being squeezed away there, though its
        thin patches hide that from Newton's steps. `films` holds indices. Only a film within one
        strike of being wary, or beyond that, is considered.
        """
        is_squeezed = np.zeros(len(shape.ends), bool)
        for film in films[self.history.strikes_of(shape.films[films]) >= WARY_STRIKES - 1]:
            own = np.flatnonzero(mesh.films == film)
            # The fold is taken to be at the mean of the corners of the film's worst patch.
            fold = mesh.coefficients[own[mesh.quality[own].argmin()], :3].mean(axis=0)
            borders = np.flatnonzero((shape.border_films == film).any(axis=1))
            steps = shape.lattice.shortest(shape.paths[borders].mean(axis=1) - fold)
            scales = border_scales(shape, self.history.radii)[borders]
            sizes = (shape.lengths[borders] + norm(steps) / 2) / scales
            if len(borders) and sizes.min() < SQUEEZED:
                is_squeezed[borders[sizes.argmin()]] = True
        return is_squeezed

    def _pinched_films(self, shape: Skeleton, films: Ints) -> Bools:
        """A mask (film,) of those folding `films` (indices) that smoothing will not mend.

        Such a film already has a strike, or has a border that is a closed curve, as round a hole.
        """
        is_pinched = np.zeros(len(shape.films), bool)
        is_pinched[films] = self.history.strikes_of(shape.films[films]) > 0
        is_pinched[np.intersect1d(films, shape.border_films[shape.ends[:, 0] == NONE])] = True
        return is_pinched

    def make_contacts(self, mesh: Mesh, region: Region) -> tuple[Ints, Ints]:
        """Where the films of a converged mesh cross each other or the wall, make one new contact.

        Returns the phases disturbed, and the films that are left crossing. The second array is
        empty unless no contact could be made; it then has the smaller film of each crossing. If
        nothing crosses, the first array has any phases whose film jumped right over a ball; a jump
        over a cylinder raises `NoEquilibrium`. Both arrays are empty if the topology must stay.
        """
        if not self.may_edit:
            return EMPTY, EMPTY
        if not len(crossings := crossings_of(mesh)):
            if len(overrun := overrun_phases(mesh)):
                self.foam.reshape(region, mesh.present_skeleton())
            return overrun, EMPTY
        self.foam.reshape(region, shape := mesh.present_skeleton())
        if len(joined := self.join_necks(region, shape)):
            return joined, EMPTY
        for crossing in crossings:
            is_stubborn = self.history.stubborn[phases_of(crossing.phase_images).clip(0)].any()
            # With three phase images the two surfaces share one, which a new contact can pierce.
            # The other two then gain a round film, with a ring of the pierced phase round it.
            if len(crossing.phase_images) == 3 and not is_stubborn:
                phase_images = make_contact(self.foam, region, crossing, self.history.radii)
                return self._record_swaps([phase_images]), EMPTY
        for crossing in crossings:  # a small bubble may have slid right through a film
            # `land` takes the smallest of these bubbles out, and puts it on a nearby border or in a
            # junction. It gives None unless that bubble is small and loose, with a border near.
            place, radii = crossing.centre, self.history.radii
            if len(crossing.phase_images) > 3 and (
                landed := land(self.foam, region, crossing.phase_images, place, radii)
            ):
                return self._record_swaps([landed]), EMPTY
        for crossing in crossings:
            # Nothing could be done, so these bubbles become stubborn at once.
            self.history.strike(np.array([crossing.phase_images]), crossing.failure, MOST_STRIKES)
        smaller = [min(each.films, key=mesh.film_areas.__getitem__) for each in crossings]
        return EMPTY, np.unique(smaller)

    def untangle(self, tangle: TangledFilm, meshing: Meshing) -> None:
        """Mend the films of `tangle`, each on a mesh of its own two bubbles that `meshing` makes.

        If that fails, the edits since the last commit are undone, and the bubbles involved are
        frozen. Raises `tangle` if nothing was ever committed, or they were frozen already.
        """
        self._tangles += 1
        with suppress(NoEquilibrium):
            if self._tangles <= MOST_UNTANGLINGS:
                for pair in np.unique(tangle.phases.reshape(-1, 2), axis=0):
                    self._mend(pair[pair > 0], meshing)
                return
        history, bubbles = self.history, tangle.phases[tangle.phases > 0]
        if self._committed_swaps is None or history.frozen[bubbles].all():
            raise tangle
        self.foam.drop()
        # Forget the swaps that were undone, and freeze all the phases of any that had a tangled
        # bubble.
        for phase_images in history.swaps[self._committed_swaps :]:
            history.frozen[phases_of(phase_images).clip(0)] |= np.isin(
                phases_of(phase_images), bubbles
            ).any()
        del history.swaps[self._committed_swaps :]
        history.frozen[bubbles] = True
        # This strikes no spot. It only raises `tangle` if too much of the foam is now left as it
        # is.
        history.strike(EMPTY, tangle)

    def _mend(self, bubbles: Ints, meshing: Meshing) -> None:
        """Edit the foam until the films of `bubbles` can be meshed, for a limited number of tries.

        Each try joins a pinched neck, or else keeps the first change of shape that untangles a
        film, or else swaps a short border or joins any neck. Raises `TangledFilm` if none applies.
        If the tries run out, it returns with the films perhaps still tangled.
        """
        foam, radii = self.foam, self.history.radii
        for tries in range(MOST_UNTANGLINGS):
            report("swaps", len(self.history.swaps))
            if not len(films := _tangled_films(region := foam.cut(bubbles), meshing)):
                # If they mesh at the first try, it was their neighbours that tangled them. They
                # become wary, with phase 0, since a film is meshed finely only if both its phases
                # are.
                self.history.wary[np.append(bubbles, 0)] |= tries == 0
                return
            if len(
                self.join_necks(region, shape := region.skeleton, self._pinched_films(shape, films))
            ):
                continue
            # In turn: smooth the borders, open cusps, and draw apart the ends of short borders.
            for mended in remedies(shape, films, radii):
                left = _tangled_films(region._replace(skeleton=mended), meshing)
                if not np.isin(films, left).all():
                    foam.reshape(region, mended)
                    break
            else:
                # These are the films' short borders, the shortest first.
                if len(short := short_borders(shape, films, radii)) and self.may_edit:
                    self._record_swaps(swap_borders(foam, region.borders[short[:1]], radii))
                elif not len(
                    self.join_necks(region, shape, np.isin(range(len(shape.films)), films))
                ):
                    raise TangledFilm(shape, films)

    def _swap(self, borders: Ints, weight: int) -> Ints:
        """Swap at `borders`, which are ids in the whole foam, and return the phases involved.

        Each swap gets `weight` strikes. If no swap can be made, the borders get strikes instead.
        Raises `NoEquilibrium` if the topology may not change.
        """
        if not self.may_edit:
            raise NoEquilibrium("no swap possible", "the branch does not reach so far")
        phase_images = self.foam.borders[borders]
        try:
            # This makes as many of the swaps as do not interfere, the shortest border first.
            swaps = swap_borders(self.foam, borders, self.history.radii)
        except NoEquilibrium as refusal:
            self.history.strike(phase_images, refusal, MOST_STRIKES // 2)
            return phases_of(phase_images).ravel()
        return np.append(self._record_swaps(swaps, weight), phases_of(phase_images))

    def _record_swaps(self, swaps: list[PhaseImages], weight: int = 1) -> Ints:
        """Note `swaps` in the history, and return their phases.

        Each gets `weight` strikes, since a swap that keeps returning is a cycle.
        """
        # Each junction's count of swaps rises, so its borders must be shorter to be swapped again.
        self.history.note_swaps(swaps)
        for phase_images in swaps:
            names = ", ".join(map(str, np.maximum(phases_of(phase_images), WALL)))
            detail = f"phases {names} close on one point however they swap"
            cycle = NoEquilibrium("swaps in a cycle", detail)
            self.history.strike(np.array([phase_images]), cycle, weight)
        return np.concatenate([phases_of(phase_images) for phase_images in swaps])


def _tangled_films(region: Region, meshing: Meshing) -> Ints:
    """The indices of the films that `meshing` reports as tangled, or none if it succeeds."""
    try:
        meshing(region)
    except TangledFilm as tangle:
        return tangle.films
    return EMPTY
