"""The example specs that come with the package."""

from pathlib import Path

from foamrun.inputs.text import shown
from foamrun.model.errors import InputError
from foamrun.spec.text.faults import suggestion


def folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[2]
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def paths() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder().glob("*.yaml"), key=lambda p: p.stem)}


def bundled_specs() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    return {name: bundled_text(name).partition("\n")[0].lstrip("# ") for name in paths()}


def bundled_text(name: str) -> str:
    examples, stem = paths(), stem_of(name)
    if stem not in examples:
        raise InputError(f"no example is called {shown(name)}; {suggestion(stem, examples)}")
    return examples[stem].read_text(encoding="utf-8")


def stem_of(name: str) -> str:
    """An example may be named as it is in a checkout: configs/NAME.yaml."""
    return name.replace("\\", "/").removeprefix("configs/").removesuffix(".yaml").lower()
