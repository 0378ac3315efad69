use super::*;
use crate::fingerprint::Fingerprint;
use crate::sample::Record;
use crate::{Error, Result};
use boed_core::design::Description;
use std::path::Path;

const MODEL: &[u8] = include_bytes!("../../tests/data/stores/v1-model.h5");

/// All that the rest of the program can read from a store with these bytes.
fn read(folder: &Path, bytes: &[u8]) -> Result<(Description, Vec<Record>, Option<Vec<u32>>)> {
    let path = folder.join(STORE);
    std::fs::write(&path, bytes).unwrap();
    let reader = Reader::open(&path)?;
    let records = reader.indices().into_iter().map(|index| reader.record(index)).collect::<Result<_>>()?;
    Ok((reader.description.clone(), records, reader.mesh()?.map(|mesh| mesh.cells().to_vec())))
}

#[test]
fn a_store_with_a_flipped_bit_is_refused_or_reads_the_same() {
    let folder = tempfile::tempdir().unwrap();
    let whole = read(folder.path(), MODEL).unwrap();
    let mut refused = 0;
    // The stride is prime to the sizes of HDF5's fields, and shorter than its structures.
    for place in (0..MODEL.len()).step_by(11) {
        let mut bytes = MODEL.to_vec();
        bytes[place] ^= 1 << (place % 8);
        match read(folder.path(), &bytes) {
            Ok(found) => assert!(found == whole, "byte {place}"),
            Err(Error::Store { .. }) => refused += 1,
            Err(error) => panic!("byte {place}: {error}"),
        }
    }
    assert!(refused > 500, "{refused}");
}

#[test]
fn a_journal_cut_anywhere_gives_exactly_its_whole_samples() {
    let [source, folder] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (header, records, _) = read(source.path(), MODEL).unwrap();
    assert!(records[0].maps.is_some() && records[1].sample.goal.is_some());
    let mut journal = Journal::new(folder.path(), &header.fingerprint);
    let path = || journal::list(folder.path(), journal::ENDING).unwrap().remove(0);
    let append = |(index, record): (usize, &Record)| {
        journal.append(index, &encode(record)).unwrap();
        path().metadata().unwrap().len()
    };
    let ends: Vec<u64> = records.iter().enumerate().map(append).collect();
    let foreign = Inventory::take(folder.path(), None, &Fingerprint::default(), Unusable::Refuse);
    assert!(matches!(foreign, Err(Error::Input { .. })));

    let file = std::fs::File::options().write(true).open(path()).unwrap();
    for length in (0..=ends[1]).rev() {
        file.set_len(length).unwrap();
        let inventory = Inventory::take(folder.path(), None, &header.fingerprint, Unusable::Refuse).unwrap();
        let found: Vec<Record> =
            inventory.digests().map(|(index, _)| inventory.record(index).unwrap()).collect();
        assert_eq!(found, records[..ends.partition_point(|&end| end <= length)]);
    }
}

#[test]
fn a_journal_that_another_job_has_stored_is_read_from_its_store() {
    let [source, folder] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (header, records, _) = read(source.path(), MODEL).unwrap();
    let mut journal = Journal::new(folder.path(), &header.fingerprint);
    journal.append(1, &encode(&records[1])).unwrap();
    let inventory = Inventory::take(folder.path(), None, &header.fingerprint, Unusable::Refuse).unwrap();
    journal.discard();
    assert!(inventory.record(1).is_err());
    std::fs::write(folder.path().join(STORE), MODEL).unwrap();
    assert_eq!(inventory.record(1).unwrap(), records[1]);
}
