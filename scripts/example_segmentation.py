"""Draw configs/example-segmentation.tif: five made-up bubbles, with a segmenter's usual faults."""

from environment import ROOT, rerun_unless_installed

VOXEL = 0.25, 0.25, 0.5  # µm along x, y and z
BALLS = {  # by label: the centre and the radius
    12: (-4.2, -2.4, 0.0, 6.0),
    17: (4.2, -2.4, 0.0, 5.5),
    23: (0.0, 4.6, 0.0, 5.8),
    40: (0.0, 0.0, 6.0, 5.0),
    41: (0.0, 0.0, -5.6, 4.6),
}


def main() -> None:
    import numpy as np
    import tifffile

    z, y, x = np.ogrid[-12:13:0.5, 12:-10:-0.25, -12:12:0.25]
    powers = [(x - a) ** 2 + (y - b) ** 2 + (z - c) ** 2 - r**2 for a, b, c, r in BALLS.values()]
    labels = np.array(list(BALLS), np.uint16)[np.argmin(powers, axis=0)]
    labels[np.min(powers, axis=0) > 0] = 0
    whole = labels.copy()
    for axis in range(3):  # watershed lines
        onward = np.roll(whole, 1, axis)
        labels[(onward != whole) & (onward > 0)] = 0
    labels[23:25, 56:59, 24:27] = 0  # a hole
    labels[5, 10, 10:12] = 57  # a speck
    tifffile.imwrite(
        ROOT / "configs/example-segmentation.tif",
        labels,
        imagej=True,
        compression="zlib",
        resolution=(1 / VOXEL[0], 1 / VOXEL[1]),
        metadata={"axes": "ZYX", "spacing": VOXEL[2], "unit": "um"},
    )


if __name__ == "__main__":
    rerun_unless_installed("test")
    main()
