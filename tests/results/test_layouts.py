"""A foam's record can change without breaking the files that earlier versions wrote."""

import dataclasses
from pathlib import Path

import h5py
import numpy as np
import pytest

import foamrun
from foamrun.geometry.foam import Foam
from foamrun.model.grid import Grid
from foamrun.results.storage import layouts
from foamrun.results.storage.datasets import Datasets
from foamrun.results.storage.packing import pack, unpack
from foamrun.results.storage.records import read_record, write_record
from foamrun.results.storage.schema import fields_of
from foamrun.results.sweep import SweepResult
from tests.made_up_records import made_up_foam

FIXTURES = Path(__file__).with_name("fixtures")
IN_EVERY_FILE = {
    "Topology": "key symmetry films junctions sides interior",
    "Plateau": "film_angles",
    "Arcs": "junctions ends half_angles offsets anchors",
    "WallEdges": "paths ends faces phases",
    "Surface": "points triangles triangle_films cuts border_paths border_ends border_films",
    "Foam": "volumes perimeter cost error pressures film_sizes film_curvatures swaps topology "
    "plateau",
    "Refinement": "",
}
"""What format 1 always had. Nothing may be added here."""


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class LaterFoam(Foam):
    film_ids: np.ndarray


@pytest.fixture
def later(monkeypatch):
    """As if `Foam` had gained a field with no default."""

    def restore(stored):
        return LaterFoam(**vars(stored), film_ids=np.arange(len(stored.film_sizes)))

    monkeypatch.setattr(layouts.StoredFoam, "restore", restore)
    monkeypatch.setitem(layouts.LAYOUTS, LaterFoam, layouts.StoredFoam)


@pytest.mark.parametrize("record", layouts.LAYOUTS, ids=lambda record: record.__name__)
def test_a_file_needs_no_entry_that_earlier_files_lack(record):
    needed = {field.name for field in fields_of(record) if not field.optional}
    assert needed == set(IN_EVERY_FILE[record.__name__].split())


@pytest.mark.parametrize("path", sorted(FIXTURES.rglob("*.h5")), ids=lambda path: path.stem)
def test_every_stored_foam_is_still_restored_whole(path):
    foam = foamrun.open_result(path).foam
    assert type(foam) is Foam
    with h5py.File(path) as file:
        stored = set(file["geometry/foam"]) - {"bubble", "film", "swap", "party"}
        axes = {"period", "coordinate", "row", "column"}
    assert stored - axes <= {name for name, value in vars(foam).items() if value is not None}


def test_a_new_field_with_no_default_leaves_old_files_readable(later):
    result = foamrun.open_result(FIXTURES / "0.1.0/sweep-shear.h5")
    for foam in result.foam, SweepResult(result).steps[1].foam:
        assert foam.film_ids.tolist() == list(range(len(foam.topology.films)))


def test_a_new_field_is_kept_by_a_checkpoint_and_changes_no_file(later, tmp_path):
    plain = made_up_foam(np.random.default_rng(0))
    foam = LaterFoam(**vars(plain), film_ids=np.array([7, 9]))
    assert unpack(LaterFoam, pack(foam)).film_ids.tolist() == [7, 9]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        out = Datasets(file, Grid((4, 4), (1.0, 1.0)))
        for name, record in ("plain", plain), ("later", foam):
            write_record(out.subgroup(name, "a foam"), record)
        assert set(file["later"]) == set(file["plain"])
        assert read_record(file["later"], Foam).perimeter == foam.perimeter
