//! The stop flag of code that is not yet handed a context.

pub(crate) fn check() -> crate::Result<()> {
    crate::notice::context().check_stop()
}
