"""A short way to run a spec, and some obstacles for tests to share."""

import foamrun

UNEQUAL = {"lognormal": {"sigma": 0.3}}
DISC, WEDGE = {"ball": 0.6, "at": [-1, 0.2]}, {"polygon": [[0.5, 0], [1.7, -0.6], [1.7, 0.6]]}


def ran(folder, kind="dynamics", name="foam", **spec):
    return foamrun.run(kind, spec, output=folder / f"{name}.h5", force=True, threads=1, workers=1)


def moving(to, step, obstacle=1):
    return {"legs": [{"move": {"obstacle": obstacle, "to": to}, "step": step}]}
