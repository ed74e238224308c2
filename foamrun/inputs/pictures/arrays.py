"""Arrays in the files of NumPy, HDF5 and VTK. In each, array axis k is coordinate k."""

import zipfile
from collections.abc import Collection
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from foamrun.inputs.pictures.calibration import Calibration
from foamrun.inputs.pictures.pixels import Raster, Unchosen, check_size
from foamrun.inputs.text import shown
from foamrun.model import limits
from foamrun.model.errors import InputError
from foamrun.model.runtime.extras import extra

PICKLE = (
    "is a pickle, which foamrun never opens, since one can run code. If you trust it, save its "
    "labels alone; for Cellpose's files that is "
    "np.save('masks.npy', np.load(FILE, allow_pickle=True).item()['masks'])"
)
Shape = tuple[int, ...]


def read_npy(path: Path, frame: int | None) -> Raster:
    with path.open("rb") as file:
        if _header(file)[1].hasobject:
            raise InputError(f"{path}: {PICKLE}")
    return _frame_of(path, np.load(path, mmap_mode="r", allow_pickle=False), frame)


def read_npz(path: Path, name: str | None, frame: int | None) -> Raster:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        headers = {member[:-4]: _header(archive.open(member)) for member in members}
    pictures = [key for key, (shape, kind) in headers.items() if _is_picture(shape, kind)]
    if not pictures and any(kind.hasobject for _, kind in headers.values()):
        raise InputError(f"{path}: {PICKLE}")
    name = _chosen(path, pictures, name)
    check_size(path, headers[name][0])
    with np.load(path, allow_pickle=False) as arrays:
        return _frame_of(path, arrays[name], frame)


def read_hdf5(path: Path, name: str | None, frame: int | None) -> Raster:
    import h5py

    pictures = []

    def note(key: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and _is_picture(item.shape or (), item.dtype):
            pictures.append(key)

    with h5py.File(path, "r") as file:
        file.visititems(note)
        if not pictures:
            raise InputError(f"{path}: is not a foamrun result, and has no array on 2 or 3 axes")
        return _frame_of(path, file[_chosen(path, pictures, name and name.lstrip("/"))], frame)


def read_vti(path: Path, name: str | None) -> Raster:
    """Its values may belong to its cells or to its points, and each then stands for one cell."""
    purpose = f"reading {path}"
    extra("vtkmodules.vtkCommonCore", purpose).vtkObject.GlobalWarningDisplayOff()
    reader = extra("vtkmodules.vtkIOXML", purpose).vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    faults: list[str] = []
    reader.AddObserver("ErrorEvent", lambda *_: faults.append("it is damaged"))
    reader.UpdateInformation()
    extent = reader.GetOutputInformation(0).Get(reader.GetExecutive().WHOLE_EXTENT())
    if faults or not extent:
        raise InputError(f"{path}: cannot be read as VTK's image data, which a .vti file holds")
    cells = np.diff(extent)[::2]
    check_size(path, tuple(np.maximum(cells, 1).tolist()))
    reader.Update()
    image, arrays = reader.GetOutput(), {}
    for data, shape in (image.GetPointData(), cells + 1), (image.GetCellData(), cells.clip(1)):
        for array in filter(None, map(data.GetArray, range(data.GetNumberOfArrays()))):
            if array.GetNumberOfComponents() == 1:
                arrays[array.GetName()] = array, shape
    if faults or not image.GetNumberOfPoints():
        raise InputError(f"{path}: is damaged, or has fewer values than its extent needs")
    array, shape = arrays[_chosen(path, arrays, name)]
    values = extra("vtkmodules.util.numpy_support", purpose).vtk_to_numpy(array)
    sides = tuple(abs(side) for side in image.GetSpacing())
    return Raster(values.reshape(shape[::-1]).T.copy(), calibration=Calibration(sides, None))


def _header(file: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    first = npy.read_magic(file) == (1, 0)
    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return shape, kind


def _is_picture(shape: Shape, kind: np.dtype[Any]) -> bool:
    return kind.kind in "buif" and sum(side >= limits.AXIS_CELLS for side in shape) >= 2


def _chosen(path: Path, names: Collection[str], wanted: str | None) -> str:
    listed = ", ".join(map(shown, list(names)[:12])) + ", ..." * (len(names) > 12)
    if not names:
        raise InputError(f"{path}: has no array of numbers on 2 or 3 axes")
    if wanted is None and len(names) > 1:
        raise Unchosen(f"{path}: has the arrays {listed}", "choose one with start.array")
    if wanted not in (None, *names):
        raise InputError(f"{path}: has no array {shown(wanted)} for start.array; it has {listed}")
    return wanted or next(iter(names))


def _frame_of(path: Path, array: Any, frame: int | None) -> Raster:
    """Frames lie along the first axis. Only the chosen one is loaded."""
    long_axes = sum(side > 1 for side in array.shape)
    if frame is None and long_axes == 4:
        fault = f"{path}: has 4 axes, of shape {array.shape}"
        raise Unchosen(fault, "if the first counts frames, choose one with start.frame, from 1")
    count = array.shape[0] if array.ndim > 2 else 1
    if (frame or 1) > count:
        raise InputError(f"{path}: has no frame {frame}; start.frame can be at most {count}")
    is_cut = frame is not None and array.ndim > 2
    check_size(path, array.shape[is_cut:])
    return Raster(np.array(array[frame - 1] if frame and is_cut else array))
