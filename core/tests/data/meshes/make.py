"""Write Gmsh's meshes again with meshio 5.3 and VTK 9, in each of their forms."""

import meshio
import numpy as np
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

mixed = meshio.read("mixed-22-binary.msh")
mixed.point_data = {"head": mixed.points @ [1.0, 2.0, 3.0]}
centres = [mixed.points[block.data].mean(axis=1) for block in mixed.cells]
mixed.cell_data["K"] = [np.column_stack([np.floor(centre[:, 0]), -np.ones(len(centre))]) for centre in centres]
meshio.write("mixed-meshio-ascii.vtu", mixed, binary=False)
for compression in [None, "zlib", "lzma"]:
    meshio.write(f"mixed-meshio-{compression or 'binary'}.vtu", mixed, compression=compression)

reader = vtkXMLUnstructuredGridReader(file_name="mixed-meshio-zlib.vtu")
forms = {
    "ascii": ["SetDataModeToAscii"],
    "inline": ["SetDataModeToBinary", "SetCompressorTypeToNone", "SetByteOrderToBigEndian"],
    "appended": ["SetHeaderTypeToUInt64"],
    "raw": ["EncodeAppendedDataOff", "SetCompressorTypeToNone"],
    "raw-lz4": ["EncodeAppendedDataOff", "SetCompressorTypeToLZ4", "SetHeaderTypeToUInt64"],
    "lzma": ["SetCompressorTypeToLZMA"],
}
for name, settings in forms.items():
    writer = vtkXMLUnstructuredGridWriter(file_name=f"mixed-vtk-{name}.vtu", block_size=256)
    writer.SetInputConnection(reader.GetOutputPort())
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()

# A box with named sets, and one with none.
box = meshio.read("box-3.msh")
cells = box.get_cells_type("hexahedron")
meshio.write_points_cells("box.vtu", box.points, [("hexahedron", cells)])
is_low = box.points[cells, 2].mean(axis=1) < 1
for name in ["box-sets.inp", "box-sets.vtu"]:
    sets = {"low": [np.flatnonzero(is_low)], "high": [np.flatnonzero(~is_low)]}
    lid = {"lid": np.flatnonzero(box.points[:, 2] == 2)}
    meshio.write(name, meshio.Mesh(box.points, [("hexahedron", cells)], cell_sets=sets, point_sets=lid))

plate = meshio.read("plate-22-order2.msh")
meshio.write("plate-order2.vtu", plate)
