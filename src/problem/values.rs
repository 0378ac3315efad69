//! Parameter vectors from the fields of an input.

use crate::fem::Space;
use crate::fingerprint::Fingerprint;
use crate::input::{Field, FieldSource, Values};
use crate::model::{PriorData, Valued, scalar_values, vertex_fields};
use crate::{Error, Result};

/// Evaluates fields, and takes those that come from files into the fingerprint.
pub(super) struct FieldReader<'a> {
    pub space: &'a Space,
    pub fingerprint: &'a mut Fingerprint,
}

impl FieldReader<'_> {
    /// The values of each member of a field's ensemble: one at each vertex, or just one for a scalar.
    fn ensemble(&mut self, field: &Field, valued: Valued) -> Result<Vec<Vec<f64>>> {
        let members =
            if valued == Valued::Scalar { scalar_values(field)? } else { vertex_fields(field, self.space)? };
        if let FieldSource::File { .. } = field.source {
            let table = field.key.split(['.', '[']).next().unwrap_or_default();
            for values in &members {
                self.fingerprint.add(table, bytemuck::cast_slice(values));
            }
        }
        Ok(members)
    }

    /// The values of a field that is no ensemble.
    pub fn single(&mut self, field: &Field, valued: Valued) -> Result<Vec<f64>> {
        only(self.ensemble(field, valued)?, &field.key)
    }

    /// A parameter vector for each member of the ensembles in `values`. An unknown with one value has it in all.
    pub fn parameters(&mut self, values: &Values, prior: &PriorData) -> Result<Vec<Vec<f64>>> {
        let mut parameters = vec![prior.mean.clone()];
        for (field, unknown) in values.iter().zip(&prior.unknowns) {
            let Some(field) = field else { continue };
            let valued = if unknown.field.is_some() { Valued::AtVertices } else { Valued::Scalar };
            let members = self.ensemble(field, valued)?;
            if parameters.len() == 1 {
                parameters.resize(members.len(), parameters[0].clone());
            } else if members.len() != 1 && members.len() != parameters.len() {
                let problem = format!(
                    "the dataset has {} members, but another unknown in this table has {}",
                    members.len(),
                    parameters.len()
                );
                return Err(Error::input(&field.key, problem));
            }
            for (parameter, member) in parameters.iter_mut().zip(members.iter().cycle()) {
                parameter[unknown.rows.clone()].copy_from_slice(member);
            }
        }
        Ok(parameters)
    }
}

/// The one member of an ensemble at `key`.
pub(super) fn only(members: Vec<Vec<f64>>, key: &str) -> Result<Vec<f64>> {
    match <[_; 1]>::try_from(members) {
        Ok([values]) => Ok(values),
        Err(all) => {
            Err(Error::input(key, format!("the dataset holds {} fields, but one is needed", all.len())))
        }
    }
}
