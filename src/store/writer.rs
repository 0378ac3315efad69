//! Writes a store under a temporary name, one sample at a time.

use super::bulk::{LARGE, PAGE};
use super::{STORE, Shards, Skeleton, arrays, header, record, shards};
use crate::mesh::Mesh;
use crate::solver::Stage;
use crate::{Error, Result};
use boed_core::base::output::Temporary;
use boed_core::design::Description;
use boed_core::store::group_name;
use std::path::Path;

pub(crate) struct Writer {
    file: hdf5::File,
    temporary: Temporary,
    samples: usize,
}

impl Writer {
    /// Starts the store of a job of so many `ranks`. Any store in `folder` stays until this one is finished.
    /// The samples that are `linked`, ascending, will lie in those shards.
    pub fn create(
        folder: &Path,
        header: &Description,
        mesh: Option<&Mesh>,
        ranks: usize,
        linked: Option<(Shards, &[usize])>,
    ) -> Result<Self> {
        let temporary = Temporary::beside(&folder.join(STORE))?;
        let create = || {
            let file = create_file(&temporary.path)?;
            header::write(&file, header)?;
            mesh.map(|mesh| header::write_mesh(&file, mesh)).transpose()?;
            header::write_provenance(&file, ranks)?;
            if let Some((shards, _)) = linked {
                arrays::set(&file, shards::ATTRIBUTE, shards.0)?;
                file.create_group("samples")?;
            }
            // HDF5 places a group's index when it flushes. At the start of the file, it outlives a cut.
            (0..header.samples)
                .filter(|index| linked.is_none_or(|(_, samples)| samples.binary_search(index).is_err()))
                .try_for_each(|index| file.create_group(&group_name(index, header.samples)).map(drop))?;
            file.flush()?;
            Ok(file)
        };
        let file = create().map_err(|error| failure(&temporary.target, &error))?;
        Ok(Self { file, temporary, samples: header.samples })
    }

    /// Returns the places of the matrices that the skeleton lacks.
    pub fn put(&mut self, index: usize, Skeleton { record, checksums, .. }: &Skeleton) -> Result<Vec<u64>> {
        let _stage = Stage::Store.enter();
        let name = group_name(index, self.samples);
        let group = if index < self.samples { self.file.group(&name) } else { self.file.create_group(&name) };
        group
            .and_then(|group| record::write(&group, record, checksums))
            .map_err(|error| failure(&self.temporary.target, &error))
    }

    /// Links a sample to the shard of the `rank` that made it.
    pub fn link(&mut self, index: usize, shards: Shards, rank: usize) -> Result<()> {
        let _stage = Stage::Store.enter();
        let (file, group) = shards.target(rank, index);
        self.file
            .link_external(&file, &group, &group_name(index, self.samples))
            .map_err(|error| failure(&self.temporary.target, &error))
    }

    /// The store under its temporary name. It is whole once the places of all skeletons are filled.
    pub fn close(self) -> Result<Temporary> {
        let _stage = Stage::Store.enter();
        self.file
            .flush()
            .and_then(|()| self.file.close())
            .map_err(|error| failure(&self.temporary.target, &error))?;
        Ok(self.temporary)
    }
}

/// In the format of HDF5 1.10, which has checksums on all its metadata.
pub(super) fn create_file(path: &Path) -> hdf5::Result<hdf5::File> {
    hdf5::File::with_options()
        .with_fapl(|access| access.libver_v110().alignment(LARGE as u64, PAGE))
        .create_excl(path)
}

pub(super) fn failure(path: &Path, error: &hdf5::Error) -> Error {
    // HDF5 buries the system's reason in a long line of offsets and sizes.
    let text = error.to_string();
    let errno = text.split("errno = ").nth(1).and_then(|rest| rest.split(',').next()?.parse().ok());
    let source = errno.map_or_else(|| std::io::Error::other(text.clone()), std::io::Error::from_raw_os_error);
    Error::io("write", path)(source)
}
