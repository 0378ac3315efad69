//! Gmsh files of versions 2.2 and 4.1, text or binary.
//!
//! The sections are first read into a [`Listing`], as the file states them. `build` makes a mesh of that.

mod build;
mod cursor;
mod elements;
mod groups;
#[cfg(test)]
mod tests;
mod v2;
mod v4;

use super::Mesh;
use crate::base::limits;
use crate::formats::text;
use crate::{Context, Error, Point, Result};
use cursor::Cursor;
use elements::Elements;
use std::collections::BTreeMap;
use std::path::Path;

/// What a file lists. An entity is a point, curve, surface or volume of the geometry.
#[derive(Default)]
struct Listing {
    /// The names of physical groups, by dimension and number.
    names: BTreeMap<(i64, i64), String>,
    /// The physical groups of entities, by dimension and number.
    entities: BTreeMap<(i64, i64), Vec<i64>>,
    tags: Vec<u64>,
    points: Vec<Point>,
    elements: Elements,
}

impl Mesh {
    /// Reads a Gmsh file. The order of vertices and cells depends on the geometry, not on how it was saved.
    #[doc(hidden)]
    pub fn read_gmsh(path: &Path, context: &Context) -> Result<Self> {
        let (mesh, warnings) =
            parse(&text::read_bytes(path, limits::BINARY_BYTES)?, &path.display().to_string())?;
        for warning in warnings {
            context.warn(format!("{}: {warning}", path.display()));
        }
        Ok(mesh)
    }
}

/// The mesh in `bytes`, and warnings about it.
fn parse(bytes: &[u8], file: &str) -> Result<(Mesh, Vec<String>)> {
    let is_marked = |bytes: &[u8]| cursor::find(bytes, b"$MeshFormat").is_some();
    let listing = if bytes.iter().take(256).any(|&byte| byte == b'\n') && is_marked(bytes) {
        list(Cursor::new(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes), file))?
    } else {
        // An editor may have saved it as UTF-16, or with old Macintosh line ends.
        match text::decode(bytes) {
            Ok(decoded) if is_marked(decoded.text.as_bytes()) => {
                list(Cursor::new(decoded.text.as_bytes(), file))?
            }
            _ => return Err(Error::input(file, not_a_mesh(bytes, file))),
        }
    };
    build::build(listing).map_err(|problem| Error::input(file, problem))
}

fn not_a_mesh(bytes: &[u8], file: &str) -> String {
    const GEOMETRIES: [&str; 6] = ["geo", "brep", "step", "stp", "iges", "igs"];
    const READ_BY_GMSH: [&str; 6] = ["unv", "bdf", "nas", "vtk", "mesh", "med"];
    let ending = Path::new(file).extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match text::foreign_kind(bytes) {
        _ if READ_BY_GMSH.contains(&&*ending) => format!(
            "this is not in Gmsh's own format. Convert it with `gmsh {file} -save -format msh41 -o mesh.msh`"
        ),
        Some(kind) => format!("this is {kind}, not a Gmsh mesh; give a .msh file"),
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
            "this is not a Gmsh mesh of version 2.2 or 4.1: it has no $MeshFormat. meshio converts most formats, such as \
             Abaqus's, SU2's and VTU: `meshio convert -o gmsh22 {file} mesh.msh`. That may lose the names of groups"
        ),
    }
}

fn list(mut cursor: Cursor) -> Result<Listing> {
    let mut listing = Listing::default();
    let mut version = None;
    let mut has_elements = false;
    while let Some(section) = cursor.next_section() {
        match (section, version) {
            ("MeshFormat", _) => version = Some(cursor.format()?),
            ("PhysicalNames", _) => names(&mut cursor, &mut listing)?,
            ("Nodes" | "ParametricNodes", Some(2)) => {
                v2::nodes(&mut cursor, &mut listing, section != "Nodes")?
            }
            ("Elements", Some(2)) => v2::elements(&mut cursor, &mut listing)?,
            ("Entities", Some(4)) => v4::entities(&mut cursor, &mut listing, false)?,
            ("PartitionedEntities", Some(4)) => v4::entities(&mut cursor, &mut listing, true)?,
            ("Nodes", Some(4)) => v4::nodes(&mut cursor, &mut listing)?,
            ("Elements", Some(4)) => v4::elements(&mut cursor, &mut listing)?,
            _ => cursor.skip_section()?,
        }
        cursor.end_section()?;
        has_elements |= section == "Elements";
    }
    if !has_elements {
        return Err(
            cursor.fail("there is no $Elements section: the file is cut off, or was saved before meshing")
        );
    }
    Ok(listing)
}

/// This section is text in a binary file too.
fn names(cursor: &mut Cursor, listing: &mut Listing) -> Result<()> {
    for _ in 0..cursor.text_count("names")? {
        let dim = cursor.word("a dimension")?;
        let number = cursor.word::<i32>("a group's number")?;
        let (quoted, _) = text::decode_legacy(cursor.rest_of_line());
        let name = crate::base::readable::typed(quoted.trim().trim_matches('"'));
        if !name.is_empty() {
            listing.names.insert((dim, i64::from(number).abs()), name);
        }
    }
    Ok(())
}
