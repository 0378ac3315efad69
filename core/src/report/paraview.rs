//! VTK unstructured grids (`.vtu`) for ParaView, with binary arrays.

use super::text::escape;
use crate::Point;
use crate::base::point::{cross, dot, minus};
use crate::data::candidates::Candidates;
use crate::mesh::Mesh;
use base64::Engine;

const VERTEX: u8 = 1;
const LINE: u8 = 3;
const TRIANGLE: u8 = 5;
const TETRAHEDRON: u8 = 10;

/// The mesh with named fields. Each has one value for each vertex, or three in turn for a vector.
///
/// # Panics
/// If a field has any other length.
pub fn fields(mesh: &Mesh, fields: &[(&str, &[f64])]) -> Vec<u8> {
    let vertices = mesh.vertices();
    let points: Vec<Point> = vertices.iter().map(|&vertex| mesh.named(vertex)).collect();
    let mut grid = Grid::new(&points, &oriented_cells(mesh), mesh.dim() + 1);
    for (name, values) in fields {
        let components = if values.len() == vertices.len() { 1 } else { 3 };
        assert_eq!(values.len(), components * vertices.len(), "the field {name} does not fit the mesh");
        if components == 1 {
            grid.array(name, "Float64", 1, bytemuck::cast_slice(values));
        } else {
            let vectors: Vec<Point> = values.as_chunks().0.iter().map(|&vector| mesh.named(vector)).collect();
            grid.array(name, "Float64", 3, bytemuck::cast_slice(&vectors));
        }
    }
    grid.finish()
}

/// Every candidate as a point, with `index`, `chosen` and `fixed`, and `sigma` and `cost` where known.
///
/// Names are left out, because meshio cannot read a file with an array of strings.
pub fn sensors(candidates: &Candidates, chosen: &[usize], fixed: &[usize]) -> Vec<u8> {
    let count = candidates.points.len();
    let indices: Vec<u32> = (0..count as u32).collect();
    let points: Vec<Point> = candidates.points.iter().map(|&point| candidates.plane.named(point)).collect();
    let mut grid = Grid::new(&points, &indices, 1);
    grid.array("index", "UInt32", 1, bytemuck::cast_slice(&indices));
    for (name, sites) in [("chosen", chosen), ("fixed", fixed)] {
        let mut flags = vec![0; count];
        for &site in sites.iter().filter(|&&site| site < count) {
            flags[site] = 1;
        }
        grid.array(name, "UInt8", 1, &flags);
    }
    for (name, values) in [("sigma", &candidates.sigma), ("cost", &candidates.costs)] {
        if values.len() == count {
            grid.array(name, "Float64", 1, bytemuck::cast_slice(values));
        }
    }
    grid.finish()
}

/// A collection (`.pvd`) that gives ParaView the time of each of these files.
pub fn series(files: &[(f64, String)]) -> String {
    let entry =
        |(time, file): &(f64, String)| format!("<DataSet timestep=\"{time}\" file=\"{}\"/>\n", escape(file));
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n<Collection>\n{}</Collection>\n</VTKFile>\n",
        files.iter().map(entry).collect::<String>()
    )
}

/// VTK takes signed volumes, so a cell that is inside out would count against an integral.
fn oriented_cells(mesh: &Mesh) -> Vec<u32> {
    let mut cells = mesh.cells().to_vec();
    for cell in cells.chunks_exact_mut(mesh.dim() + 1).filter(|cell| cell.len() > 2) {
        let edge = |end: usize| minus(mesh.vertices()[cell[end] as usize], mesh.vertices()[cell[0] as usize]);
        let up = if mesh.dim() == 3 { edge(3) } else { [0.0, 0.0, 1.0] };
        if dot(cross(edge(1), edge(2)), up) < 0.0 {
            cell.swap(1, 2);
        }
    }
    cells
}

/// A file that is written up to its point data.
struct Grid(String);

impl Grid {
    fn new(points: &[Point], cells: &[u32], corners: usize) -> Self {
        let count = cells.len() / corners;
        let order = if cfg!(target_endian = "little") { "LittleEndian" } else { "BigEndian" };
        let mut grid = Self(format!(
            "<?xml version=\"1.0\"?>\n\
             <VTKFile type=\"UnstructuredGrid\" version=\"1.0\" byte_order=\"{order}\" header_type=\"UInt64\">\n\
             <UnstructuredGrid>\n<Piece NumberOfPoints=\"{}\" NumberOfCells=\"{count}\">\n<Points>\n",
            points.len()
        ));
        grid.array("Points", "Float64", 3, bytemuck::cast_slice(points.as_flattened()));
        grid.0 += "</Points>\n<Cells>\n";
        // The limit on cells keeps both of these below 2^31.
        let offsets: Vec<u32> = (1..=count).map(|cell| (cell * corners) as u32).collect();
        grid.array("connectivity", "Int32", 1, bytemuck::cast_slice(cells));
        grid.array("offsets", "Int32", 1, bytemuck::cast_slice(&offsets));
        let kind = match corners {
            1 => VERTEX,
            2 => LINE,
            3 => TRIANGLE,
            _ => TETRAHEDRON,
        };
        grid.array("types", "UInt8", 1, &vec![kind; count]);
        grid.0 += "</Cells>\n<PointData>\n";
        grid
    }

    fn array(&mut self, name: &str, kind: &str, components: usize, bytes: &[u8]) {
        let shape =
            if components == 1 { String::new() } else { format!(" NumberOfComponents=\"{components}\"") };
        self.0 += &format!("<DataArray type=\"{kind}\" Name=\"{}\"{shape} format=\"binary\">", escape(name));
        let block = [&(bytes.len() as u64).to_ne_bytes(), bytes].concat();
        base64::engine::general_purpose::STANDARD.encode_string(block, &mut self.0);
        self.0 += "</DataArray>\n";
    }

    fn finish(self) -> Vec<u8> {
        (self.0 + "</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n").into_bytes()
    }
}
