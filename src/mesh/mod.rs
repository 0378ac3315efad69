//! Simplex meshes: boxes, Gmsh files, refinement and point location.
