//! Tells the format of a mesh file by what it holds, and says how to convert one that is not read.

use super::listing::{self, Listing};
use super::{Mesh, abaqus, gmsh, vtu};
use crate::base::limits;
use crate::formats::text;
use crate::{Context, Error, Result};
use std::path::Path;

impl Mesh {
    /// Reads a Gmsh, VTU or Abaqus file. The order of vertices and cells depends on the geometry, not on how it was
    /// saved. `groups` names the array of a VTU file that numbers its regions and boundaries.
    #[doc(hidden)]
    pub fn read(path: &Path, groups: Option<&str>, context: &Context) -> Result<Self> {
        let (mesh, warnings) = parse(&text::read_bytes(path, limits::BINARY_BYTES)?, path, groups)?;
        for warning in warnings {
            context.warn(format!("{}: {warning}", path.display()));
        }
        Ok(mesh)
    }
}

pub(super) fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes.windows(wanted.len()).position(|window| window[0] == wanted[0] && window == wanted)
}

/// The mesh in `bytes`, and warnings about it.
pub(super) fn parse(bytes: &[u8], path: &Path, groups: Option<&str>) -> Result<(Mesh, Vec<String>)> {
    listing::build(&list(bytes, path, groups)?).map_err(|problem| Error::in_file(path, problem))
}

fn list(bytes: &[u8], path: &Path, groups: Option<&str>) -> Result<Listing> {
    let file = &path.display().to_string();
    if vtu::is_vtu(bytes) {
        return vtu::list(bytes, groups).map_err(|problem| Error::input(file, problem));
    }
    if groups.is_some() {
        let problem = format!("this names an array of a VTU file, and {file} is none; remove it");
        return Err(Error::input("mesh.groups", problem));
    }
    // Without a line end near its start, it may have old Macintosh ones.
    const FIRST_LINE_BYTES: usize = 256;
    let is_gmsh = |bytes: &[u8]| find(bytes, b"$MeshFormat").is_some();
    if bytes.iter().take(FIRST_LINE_BYTES).any(|&byte| byte == b'\n') && is_gmsh(bytes) {
        return gmsh::list(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes), file);
    }
    // An editor may have saved it as UTF-16, or with old Macintosh line ends.
    match text::decode(bytes).map(|decoded| decoded.text) {
        Ok(text) if is_gmsh(text.as_bytes()) => gmsh::list(text.as_bytes(), file),
        Ok(text) if abaqus::is_abaqus(&text) => abaqus::list(&text, path),
        _ => Err(Error::input(file, not_a_mesh(bytes, file))),
    }
}

fn not_a_mesh(bytes: &[u8], file: &str) -> String {
    const GEOMETRIES: [&str; 6] = ["geo", "brep", "step", "stp", "iges", "igs"];
    const READ_BY_GMSH: [&str; 5] = ["unv", "bdf", "nas", "mesh", "med"];
    let ending = Path::new(file).extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match text::foreign_kind(bytes) {
        _ if ending == "vtk" => format!(
            "this is VTK's legacy format. Save it as .vtu in ParaView, or run `meshio convert {file} mesh.vtu`"
        ),
        _ if READ_BY_GMSH.contains(&&*ending) => format!(
            "this is not in Gmsh's own format. Convert it with `gmsh {file} -save -format msh41 -o mesh.msh`"
        ),
        Some(kind) => format!("this is {kind}, not a mesh; give a .msh, .vtu or .inp file"),
        None if b"$MeshFormat".starts_with(bytes) => {
            "the file is empty or cut off; save the mesh again".into()
        }
        // Fluent's files are lists in brackets, each of which starts with its section's number.
        None if matches!(bytes.trim_ascii_start(), [b'(', b'0'..=b'9', ..]) => {
            "this .msh file is in ANSYS format, not Gmsh's. meshio writes that unless it is told otherwise: \
             save with meshio.write(FILE, mesh, file_format=\"gmsh22\"), or run `meshio convert -o gmsh22 IN OUT.msh`"
                .into()
        }
        None if GEOMETRIES.contains(&&*ending) => {
            format!(
                "this is a geometry, not a mesh; run `gmsh -2 {file}` (-3 for a volume) and name the .msh file"
            )
        }
        None => format!(
            "this is not a Gmsh mesh of version 2.2 or 4.1, a VTU file or an Abaqus input. meshio converts most \
             formats, such as SU2's: `meshio convert -o gmsh22 {file} mesh.msh`. That may lose the names of groups"
        ),
    }
}
