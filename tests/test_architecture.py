"""Imports run one way, and the numerical layers know nothing of files or terminals."""

import ast

import pytest

from tests.runs import ROOT

LAYERS = [
    {"model"},
    {"solver", "geometry"},
    {"inputs", "results"},
    {"spec"},
    {"experiments", "figures"},
    {"api"},
    {"cli", "__init__"},
    {"__main__"},
]
"""A part may import itself and those in earlier layers."""
OUTSIDE_WORLD = {"click", "h5py", "matplotlib", "pydantic", "tqdm", "yaml"}
PARTS = sorted(
    path.stem
    for path in (ROOT / "foamrun").iterdir()
    if path.name not in ("__pycache__", "py.typed")
)


def imports_of(part):
    package = ROOT / "foamrun"
    for path in [*package.glob(f"{part}.py"), *package.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", PARTS)
def test_a_part_imports_only_from_earlier_layers(part):
    (layer,) = [k for k, members in enumerate(LAYERS) if part in members]
    used = {name[1] for name in imports_of(part) if name[0] == "foamrun" and len(name) > 1}
    assert used <= {part}.union(*LAYERS[:layer])


@pytest.mark.parametrize("part", ["model", "solver", "geometry"])
def test_the_numerics_take_arrays_and_give_arrays(part):
    assert not {name[0] for name in imports_of(part)} & OUTSIDE_WORLD
