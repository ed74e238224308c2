"""Seeded random specs with obstacles, wetting walls, moving walls and masks."""

import numpy as np

PLANAR = "obstacles", "angle", "slide", "move", "stuck", "wet", "mask"
SPATIAL = "obstacles", "angle", "slide", "move"


def survey_spec(family, dimension, seed, folder):
    """The kind of experiment, and its spec. Every bubble has a volume of about 1."""
    rng = np.random.default_rng([seed, dimension, PLANAR.index(family)])
    bubbles = int(rng.integers(6, 40) if dimension == 2 else rng.integers(3, 9))
    bubbles = 3 + bubbles // 3 if family == "angle" else bubbles  # its flow is slow
    shape = rng.uniform(0.8, 1.25, dimension)
    box = shape * (1.15 * bubbles / shape.prod()) ** (1 / dimension)
    spec = {"dimension": dimension, "seed": seed, "bubbles": bubbles}
    spec |= {"volumes": {"lognormal": {"sigma": 0.3}}, "domain": {"box": box.tolist()}}
    if family == "mask":
        np.save(path := f"{folder}/mask-{seed}.npy", _blob(rng))
        return "dynamics", spec | {"domain": {"mask": path}, "grid": {"size": 4}}
    if family == "slide":
        spec["domain"]["periodic"] = ["x", "y"][: dimension - 1]
        leg = {"slide": float(box[-1] * (2 if dimension == 2 else 0.5)), "step": 0.1}
        return "sweep", spec | {"walls": {"slip": False}, "sweep": {"legs": [leg]}}
    if family == "angle":
        volumes = rng.lognormal(0, 0.3, bubbles) * rng.uniform(0.3, 0.7)
        spec |= {"volumes": volumes.tolist(), "walls": {"angle": float(rng.uniform(55, 130))}}
        spec["tensions"] = {"inner": float(rng.uniform(0.7, 1.3))}
    moves = family in ("move", "stuck", "wet")
    spec["domain"]["obstacles"] = _obstacles(rng, box, moves)
    if family == "obstacles":
        spec["domain"]["periodic"] = list("xyz"[: rng.integers(dimension + 1)])
    if not moves:
        return "dynamics", spec
    if family == "stuck":
        spec["domain"]["periodic"], spec["walls"] = ["x"], {"slip": False}
    if family == "wet":
        spec["liquid"] = float(rng.uniform(0.01, 0.08))
    goal = [float(box[0] * (0.2 if dimension == 2 else 0.0)), *[0.0] * (dimension - 1)]
    return "sweep", spec | {"sweep": {"legs": [{"move": {"obstacle": 1, "to": goal}, "step": 0.1}]}}


def _obstacles(rng, box, is_alone):
    """One in the left half of the box, and perhaps another in the right."""
    obstacles = []
    for side in (-1, 1)[: 1 if is_alone else rng.integers(1, 3)]:
        radius = float(rng.uniform(0.08, 0.17) * box.min())
        place = np.append(side * 0.24, rng.uniform(-0.15, 0.15, len(box) - 1)) * box
        if rng.random() < 0.6:
            obstacles.append({"ball": radius, "at": place.tolist()})
        elif len(box) == 3 and not is_alone:
            obstacles.append({"cylinder": {"radius": radius}, "at": place[:2].tolist()})
        elif len(box) == 3:
            obstacles.append({"ball": radius, "at": place.tolist()})
        else:
            corners = int(rng.integers(3, 7))
            turns = 2 * np.pi * (np.arange(corners) + rng.uniform(0, 0.4, corners)) / corners
            outline = place + radius * np.column_stack([np.cos(turns), np.sin(turns)])
            obstacles.append({"polygon": outline.tolist()})
    return obstacles


def _blob(rng):
    """A wavy outline, 200 pixels wide, with a round hole."""
    x, y = np.indices((200, 200)) - 99.5
    turns, orders = np.arctan2(y, x)[..., None], np.arange(2, 6)
    waves = rng.uniform(0, 6, 4) * np.cos(orders * turns + rng.uniform(0, 7, 4))
    u, v = rng.uniform(-20, 20, 2)
    return (np.hypot(x, y) < 75 + waves.sum(axis=-1)) & (
        np.hypot(x - u, y - v) > rng.uniform(8, 20)
    )
