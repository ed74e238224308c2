"""Movies: of a flow, a sweep or a search's leaders, or of a foam in space turning round."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np
from PIL import Image

from foamrun.figures.movies.reel import Reel, Story, story_of, turn_of
from foamrun.figures.options import Options
from foamrun.figures.spacing import affordable, evenly_spaced
from foamrun.model.errors import FoamrunError, InputError
from foamrun.model.runtime.extras import extra
from foamrun.results.choice import Choice, choose, how_to_get_snapshots
from foamrun.results.reader import Result
from foamrun.results.shape import Shape

MOST_FRAMES, TURN_FRAMES = 100, 60
SECONDS, TURN_SECONDS = 8, 4  # that a movie lasts, if the rates below allow
SLOWEST, FASTEST = 1, 25  # frames a second
PAUSE = 1.5  # seconds on the last frame
PALETTE_FRAMES = 12
NEARLY_WHITE = 246


def write_movie(
    results: Sequence[Result], path: Path, suffix: str, options: Options, choice: Choice, dpi: float
) -> None:
    if len(results) > 1:
        raise InputError("a movie is of one result; give one file")
    (result,) = results
    write = _write_gif if suffix == ".gif" else Mp4Writer()
    story = _story(result, options, choice)
    seconds = TURN_SECONDS if story.turning else SECONDS
    rate = SLOWEST if story.rivals else int(np.clip(len(story.shapes) / seconds, SLOWEST, FASTEST))
    write(
        Reel(result, story, options, dpi), path, rate, 0 if story.turning else round(PAUSE * rate)
    )


def _story(result: Result, options: Options, choice: Choice) -> Story:
    """What a movie of this result shows. Where there is just one foam, it turns."""
    spatial = result.problem.dimension == 3
    single = bool(choice.given) or (result.kind == "dynamics" and not result.snapshots)
    if not (options.turn or single or (spatial and result.kind == "search")):
        return story_of(result, options, options.frames or affordable(result, MOST_FRAMES))
    shape = Shape(choose(result, choice), options.raw)
    if spatial or (result.problem.domain.sphere and not options.map):
        return turn_of(shape, options.frames or TURN_FRAMES)
    if choice.given:
        raise InputError(f"one planar foam makes no movie; leave out --{choice.given[0]}")
    advice = how_to_get_snapshots(result)
    raise InputError(f"{result.path} has no snapshots to make a movie of; {advice}")


def _write_gif(reel: Reel, path: Path, rate: int, pause: int) -> None:
    """Write a GIF with one palette for every frame, so that colours do not flicker."""
    samples = {
        k: reel.frame(k) for k in evenly_spaced(np.arange(len(reel)), PALETTE_FRAMES).tolist()
    }
    strip = np.vstack([np.asarray(frame)[::3, ::3] for frame in samples.values()])
    palette = Image.fromarray(strip).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=1)
    shades = np.reshape(palette.getpalette() or [], (-1, 3)).astype(np.uint8)
    shades[shades.min(axis=1) >= NEARLY_WHITE] = 255  # or the paper may come out grey
    palette.putpalette(shades.tobytes())
    frames = (
        (samples.get(k) or reel.frame(k)).quantize(palette=palette, dither=Image.Dither.NONE)
        for k in range(len(reel))
    )
    durations = [1000 / rate] * (len(reel) - 1) + [1000 * (1 + pause) / rate]
    next(frames).save(
        path, "GIF", save_all=True, append_images=frames, duration=durations, loop=0, optimize=False
    )


class Mp4Writer:
    """H.264 with the pixel format and even sides that every player accepts."""

    def __init__(self) -> None:
        self._ffmpeg = extra("imageio_ffmpeg", "an MP4 movie")
        try:
            self._ffmpeg.get_ffmpeg_exe()
        except RuntimeError:
            raise FoamrunError("an MP4 movie needs the ffmpeg program, or write a .gif") from None

    def __call__(self, reel: Reel, path: Path, rate: int, pause: int) -> None:
        try:
            self._encode(reel, path, rate, pause)
            frames = self._ffmpeg.count_frames_and_secs(str(path.absolute()))[0]
        except (OSError, RuntimeError):  # their messages are pages of ffmpeg's own
            frames = 0
        if frames != len(reel) + pause:
            raise FoamrunError("ffmpeg did not write the whole movie; is the disk full?")

    def _encode(self, reel: Reel, path: Path, rate: int, pause: int) -> None:
        frame = reel.frame(0)
        box = 0, 0, frame.width // 2 * 2, frame.height // 2 * 2
        flags = ["-crf", "20", "-preset", "veryfast", "-movflags", "+faststart", "-f", "mp4"]
        settings: dict[str, object] = {"fps": rate, "quality": None, "macro_block_size": 2}
        settings |= {"output_params": flags, "ffmpeg_log_level": "quiet"}
        with closing(self._ffmpeg.write_frames(str(path.absolute()), box[2:], **settings)) as pipe:
            pipe.send(None)
            for k in range(len(reel) + pause):
                frame = reel.frame(k) if 0 < k < len(reel) else frame
                pipe.send(frame.crop(box).tobytes())
