use super::super::paraview::{fields, sensors};
use super::*;
use crate::base::point::{cross, dot, minus};
use base64::Engine;

fn array<T: bytemuck::Pod>(file: &[u8], name: &str) -> Vec<T> {
    let element = between(std::str::from_utf8(file).unwrap(), &format!("Name=\"{name}\""), "<")[0];
    let block = base64::engine::general_purpose::STANDARD.decode(element.split_once('>').unwrap().1).unwrap();
    assert_eq!(block[..8], (block.len() as u64 - 8).to_ne_bytes());
    block[8..].chunks(size_of::<T>()).map(bytemuck::pod_read_unaligned).collect()
}

#[test]
fn fields_read_back_on_cells_whose_signed_volumes_add_up() {
    for (mesh, volume) in [(square(4), 1.0 - 0.0625), (block(4), 2.0 - 0.09375)] {
        let heights: Vec<f64> = mesh.vertices().iter().map(|point| point[1]).collect();
        let file = fields(&mesh, &[("a<b", &heights), ("v", mesh.vertices().as_flattened())]);
        let points: Vec<[f64; 3]> = array(&file, "Points");
        assert_eq!((array(&file, "a&lt;b"), &array(&file, "v")), (heights, &points));
        let signed = |cell: &[u32]| {
            let edge = |end: usize| minus(points[cell[end] as usize], points[cell[0] as usize]);
            let normal = cross(edge(1), edge(2));
            if cell.len() == 3 { normal[2] / 2.0 } else { dot(normal, edge(3)) / 6.0 }
        };
        let total: f64 = array(&file, "connectivity").chunks(mesh.dim() + 1).map(signed).sum();
        assert!((total - volume).abs() < 1e-12, "{total}");
    }
}

#[test]
fn sensors_are_flagged_among_all_candidates() {
    let file = sensors(&sites(4, 3), &[1, 3], &[3]);
    assert_eq!([array::<u8>(&file, "chosen"), array(&file, "fixed")], [[0, 1, 0, 1], [0, 0, 0, 1]]);
    assert_eq!(array::<f64>(&file, "sigma"), [0.01; 4]);
    assert!(!String::from_utf8(file).unwrap().contains("cost"));
}
