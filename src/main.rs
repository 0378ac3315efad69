//! The `boed` program.

fn main() -> std::process::ExitCode {
    boed::main()
}
