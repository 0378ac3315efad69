//! Reads a store, through whichever HDF5 library the host has. The `boed` crate writes stores, and
//! `docs/outputs.md` gives their layout.

mod description;
mod group;
mod record;

pub use description::{CHECKED_TEXT, Texts};
pub use group::{CHECKSUM, Damage, Hdf5Dataset, Hdf5Group, copy_in_strips};

use crate::data::sample::Record;
use crate::design::Description;
use crate::mesh::Mesh;
use crate::{Error, Result};
use group::Members;
use std::path::{Path, PathBuf};

/// The root attribute `format`.
pub const FORMAT: &str = "boed-offline";
const NEWEST_VERSION: usize = 3;

/// The oldest version whose readers give the right answers. Those of version 1 would ignore scenarios' weights.
/// Those of version 2 would count what is learnt of a nuisance, and leave a PDE's existing sensors out of
/// `min_distance` and of the maps. They would also take degrees for distances.
pub fn version_for(description: &Description) -> i64 {
    let Description { about, candidates, .. } = description;
    let on_earth = candidates.plane == crate::base::point::Plane::LonLat;
    if on_earth
        || about.scene.unknowns.iter().any(|unknown| unknown.nuisance)
        || !candidates.occupied.is_empty()
    {
        3
    } else if about.scenarios.is_empty() {
        1
    } else {
        2
    }
}

/// Where sample `index` lies in a store that uses `used` of them. The rest are kept for a later, larger run.
pub fn group_name(index: usize, used: usize) -> String {
    format!("{}/{index:06}", if index < used { "samples" } else { "spare" })
}

/// The error for a store that cannot be read whole.
pub fn damaged(path: &Path, cause: &str) -> Error {
    let advice =
        "Repeat the command that made it with --force, which keeps the good samples and computes the rest";
    Error::store(path, format!("the store is damaged ({cause}). {advice}"))
}

/// An open store.
pub struct Store {
    /// Its problem.
    pub description: Description,
    /// Its file.
    pub path: PathBuf,
    root: Members,
}

impl Store {
    /// Reads the description under the `root` of the file at `path`.
    pub fn open(path: &Path, root: Box<dyn Hdf5Group>) -> Result<Self> {
        let broken = |damage: Damage| damaged(path, &damage.to_string());
        let root = Members::new(root).map_err(broken)?;
        if !root.has(CHECKED_TEXT) && root.text("format").map_err(broken)?.as_deref() != Some(FORMAT) {
            let problem = "this HDF5 file is no boed store. To use matrices in it, see `boed import`";
            return Err(Error::in_file(path, problem));
        }
        let version = root.count("version").map_err(broken)?.unwrap_or(0);
        if !(1..=NEWEST_VERSION).contains(&version) {
            let problem = format!(
                "the store has version {version}, and this boed reads up to version {NEWEST_VERSION}"
            );
            return Err(Error::in_file(path, format!("{problem}. Upgrade boed")));
        }
        Ok(Self { description: description::read(&root).map_err(broken)?, path: path.to_owned(), root })
    }

    /// The samples that it should have: those in use, and the spare ones.
    pub fn indices(&self) -> Vec<usize> {
        // Spare samples that cannot be listed are only computed again.
        let spare =
            self.root.part("spare", |spare| Ok(spare.members.clone())).ok().flatten().unwrap_or_default();
        (0..self.description.samples).chain(spare.iter().filter_map(|name| name.parse().ok())).collect()
    }

    /// One sample, with its maps.
    pub fn record(&self, index: usize) -> Result<Record> {
        let group = self.root.child(&group_name(index, self.description.samples));
        let record = group.and_then(|group| record::read(&group, self.description.rows()));
        record.map_err(|damage| damaged(&self.path, &format!("sample {index} cannot be read: {damage}")))
    }

    /// The mesh, if the source had one.
    pub fn mesh(&self) -> Result<Option<Mesh>> {
        let mesh =
            self.root.part("mesh", |mesh| description::read_mesh(mesh, self.description.candidates.plane));
        mesh.map_err(|damage| damaged(&self.path, &format!("its mesh cannot be read: {damage}")))
    }
}
