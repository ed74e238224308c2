import itertools

import imageio_ffmpeg
import numpy as np
import pytest
from PIL import Image, ImageSequence

from foamrun.api import plot
from tests.stored import stored


def frames_of(name, path, **options):
    plot(stored(name), path, dpi=40, **options)
    if path.suffix == ".gif":
        with Image.open(path) as movie:
            return [
                np.asarray(frame.convert("RGB"), int) for frame in ImageSequence.Iterator(movie)
            ]
    facts, *frames = imageio_ffmpeg.read_frames(str(path))
    assert (facts["codec"], facts["pix_fmt"][:7]) == ("h264", "yuv420p")
    shape = *facts["size"][::-1], 3
    return [np.frombuffer(frame, np.uint8).reshape(shape).astype(int) for frame in frames]


def changes(frames):
    return sum(np.abs(b - a).max() > 80 for a, b in itertools.pairwise(frames))


def test_a_flows_movie_has_its_snapshots_and_then_the_sharp_foam(tmp_path):
    assert len(frames_of("flower", tmp_path / "flow.gif")) == len(stored("flower").snapshots) + 1


@pytest.mark.usually("*.gif", "flower-*.mp4")
@pytest.mark.parametrize("suffix", [".gif", ".mp4"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("flower", {}),
        ("loop", {"colour": "pressure"}),
        ("removal", {"raw": True}),
        ("sweep-3d", {}),
        ("slab-3d", {}),
        ("search", {}),
        ("trio", {"turn": True}),
        ("box-3d", {"turn": True, "view": "cut"}),
        ("search-3d", {"candidate": 2}),
    ],
)
def test_a_movie_moves_and_stays_within_its_white_page(name, options, suffix, tmp_path):
    frames = frames_of(name, tmp_path / f"-a movie{suffix}", frames=4, **options)
    assert changes(frames) == 3
    for frame in frames:
        edges = np.vstack([frame[0], frame[-1], frame[:, 0], frame[:, -1]])
        assert edges.min() >= (255 if suffix == ".gif" else 230)


def test_half_a_turn_about_an_axis_mirrors_the_outline(tmp_path):
    frames = frames_of("trio", tmp_path / "turn.gif", turn=True, view="xy", alone=True, frames=4)
    front, side, back, _ = (frame.min(axis=2) < 200 for frame in frames)
    assert (front != back[:, ::-1]).mean() < 0.02 < (front != side[:, ::-1]).mean()
