"""Any closed surface, from a mesh of triangles."""

import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from hpcartic.arrays import Floats
from hpcartic.base.messages import located, shown, warn
from hpcartic.bodies.kinds import SurfaceKeys
from hpcartic.bodies.meshes.cavities import nesting_depths
from hpcartic.bodies.meshes.covering import cover
from hpcartic.bodies.meshes.reading import read_mesh
from hpcartic.bodies.meshes.surface import centroid, closed_surface
from hpcartic.bodies.resolution import semi_axes
from hpcartic.bodies.shapes.flaws import coarse_surface, slow_tumbling
from hpcartic.bodies.slender import Surface
from hpcartic.errors import InputError
from hpcartic.keys.rows import Files, PointRows, TriangleRows
from hpcartic.keys.text.files import find_file
from hpcartic.keys.values import Flag, Positive
from hpcartic.model.assembly import Shape

_NOTICEABLY_THIN = 0.1  # of the surface


class MeshShape(SurfaceKeys):
    """A closed surface, covered with blobs.

    Attributes:
        file: An STL, OBJ or PLY file, looked for beside the case and then in the working folder.
        vertices: In place of the file, `x y z` of each vertex.
        faces: With those, three vertices for each triangle, numbered from 0.
        scale: The case's length for one of the mesh's units.
        centre: Whether the tracking point is the centre of its volume, rather than its origin.
        cavities: Whether a closed part within another is a cavity, which gets no blobs. If not,
            it is covered like any other.
    """

    filled_in = ("vertices", "faces")

    type: Literal["mesh"] = "mesh"
    file: str | None = None
    vertices: PointRows
    faces: TriangleRows
    scale: Positive = 1.0
    centre: Flag = True
    cavities: Flag = True

    @model_validator(mode="before")
    @classmethod
    def _read_the_file(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            return table
        name, has_rows = table.get("file"), bool({"vertices", "faces"} & table.keys())
        if name is None and (has_rows or not table.keys() <= cls.model_fields.keys()):
            return table
        if name is None or has_rows:
            raise InputError("give either a 'file', or 'vertices' and 'faces'")
        if not isinstance(name, str | os.PathLike):
            raise InputError(f"file: expected the name of a mesh, in quotes, not {shown(name)}")
        files = info.context if isinstance(info.context, Files) else Files()
        path = find_file(os.fspath(name), files.folders)
        vertices, faces = read_mesh(path)
        with located(str(path)):
            corners, _ = closed_surface(vertices, faces)
        vertices, faces = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
        return {**table, "file": None, "vertices": vertices, "faces": faces.reshape(-1, 3)}

    @model_validator(mode="after")
    def _keep_the_blobs_of_a_stored_case(self, info: ValidationInfo) -> Self:
        """A case that was stored before the key `cavities` existed had blobs on them."""
        is_stored = isinstance(info.context, Files) and info.context.of_stored_case
        if is_stored and "cavities" not in self.model_fields_set:
            depths = nesting_depths(*closed_surface(self.vertices, self.faces.astype(np.int64)))
            return self.model_copy(update={"cavities": not depths.any()})
        return self

    def build(self, blob_radius: float) -> Shape:
        mesh = (self.scale * self.vertices).tobytes(), self.faces.tobytes()
        blobs, thin, radius = _covered(*mesh, self.centre, self.cavities, blob_radius)
        if thin > _NOTICEABLY_THIN:
            warn(
                f"{thin:.0%} of a mesh is thinner than its blobs of radius {blob_radius:g}, and "
                "will act as if it were thicker; lower its blob_radius to resolve it"
            )
        least, _, most = semi_axes(blobs, blob_radius).tolist()
        coarse = coarse_surface("mesh", blob_radius, 0.4 * (blob_radius / radius) ** 2)
        return Surface(blobs, flaws=(slow_tumbling("mesh", blob_radius, least, most), coarse))


@lru_cache(maxsize=16)  # a case counts its blobs before it builds them
def _covered(
    vertices: bytes, faces: bytes, centre: bool, cavities: bool, radius: float
) -> tuple[Floats, float, float]:
    """Give the blobs, the share of the surface that is too thin for them, and 3 volume / area."""
    points, numbers = (np.frombuffer(each).reshape(-1, 3) for each in (vertices, faces))
    corners, parts = closed_surface(points, numbers.astype(np.int64))
    depths = nesting_depths(corners, parts) if cavities else np.zeros_like(parts)
    middle = centroid(np.where(depths[:, None, None] % 2, corners[:, ::-1], corners))
    outer = corners[depths == 0] - middle
    blobs, thin = cover(outer, radius)
    areas = np.cross(outer[:, 1] - outer[:, 0], outer[:, 2] - outer[:, 0])
    size = abs(np.sum(areas * outer[:, 0])) / np.linalg.norm(areas, axis=1).sum()
    return blobs if centre else blobs + middle, thin, float(size)
