//! Finds PETSc and generates bindings for the few calls that `src/solver` makes.
//!
//! The bindings come from the installed headers, so integer sizes and enum values are always those of the
//! library that is linked.

use bindgen::callbacks::{EnumVariantCustomBehavior, EnumVariantValue, ParseCallbacks};
use std::path::{Path, PathBuf};
use std::{env, process};

const FUNCTIONS: &str = "Petsc(Initialize|Finalize|GetVersion|PushErrorHandler|\
    OptionsGetString|OptionsGetAll|OptionsLeftGet|OptionsLeftRestore|LogStage(Register|Push|Pop))|\
    KSP(Create|Destroy|SetType|GetType|GetPC|SetOperators|SetOptionsPrefix|SetFromOptions|(Get|Set)Tolerances|\
    Solve|MatSolve|GetConvergedReason|GetConvergedReasonString|GetIterationNumber)|\
    PC(SetType|FactorSetMatSolverType|Shell(SetApply|SetMatApply|SetContext|GetContext|SetName))|\
    Mat(CreateSeqAIJWithArrays|CreateSeqDense|Destroy|GetSize|GetFactorAvailable|SetOperation|SetOption|SeqAIJ(Get|Restore)Array|\
    Dense(Place|Reset)Array|Dense(Get|Restore)Array(Read)?|AssemblyBegin|AssemblyEnd)|\
    Vec(CreateSeq|Set|Destroy|(Get|Restore)Array(Read)?)";

/// From PETSc 3.24 on, `PETSC_TRUE` and `PETSC_FALSE` are macros that bindgen cannot see. With older versions
/// they are hidden too, so that what compiles with one version compiles with all.
#[derive(Debug)]
struct HideTruthValues;

impl ParseCallbacks for HideTruthValues {
    fn enum_variant_behavior(
        &self,
        _: Option<&str>,
        name: &str,
        _: EnumVariantValue,
    ) -> Option<EnumVariantCustomBehavior> {
        matches!(name, "PETSC_TRUE" | "PETSC_FALSE").then_some(EnumVariantCustomBehavior::Hide)
    }
}

fn main() {
    for name in ["PETSC_DIR", "PETSC_ARCH", "LIBCLANG_PATH"] {
        println!("cargo::rerun-if-env-changed={name}");
    }
    println!("cargo::rerun-if-changed=build.rs");
    // The tests run this script against other installations.
    if let Ok(script) = env::current_exe() {
        println!("cargo::rustc-env=BOED_BUILD_SCRIPT={}", script.display());
    }
    // hdf5-metno-sys sets such a variable for each version up to the one that it found.
    if env::var_os("DEP_HDF5_VERSION_1_10_2").is_none() {
        fail("this HDF5 is too old: 1.10.2 or later is needed. Point HDF5_DIR at a newer one.");
    }
    let mut includes = find_petsc().include_paths;
    // PETSc's headers include mpi.h, but its pkg-config file does not always say where that is.
    match build_probe_mpi::probe() {
        Ok(mpi) => includes.extend(mpi.include_paths),
        Err(_) => fail(
            "MPI was not found. On Debian or Ubuntu: apt-get install libopenmpi-dev openmpi-bin. \
             On a cluster: load the MPI module that PETSc was built with, or set MPICC.",
        ),
    }
    let builder = bindgen::builder()
        .header_contents("boed.h", "#include <petscksp.h>")
        .clang_args(includes.iter().map(|path| format!("-I{}", path.display())))
        .allowlist_function(FUNCTIONS)
        .allowlist_var("PETSC_(STDOUT|STDERR|USE_COMPLEX|USE_REAL_DOUBLE|HAVE_HYPRE)")
        .opaque_type("_IO_FILE|ompi_.*")
        .parse_callbacks(Box::new(HideTruthValues))
        .prepend_enum_name(false)
        .layout_tests(false)
        .generate_comments(false)
        .formatter(bindgen::Formatter::None);
    // bindgen panics when it cannot load libclang.
    let bindings = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| builder.generate())) {
        Ok(Ok(bindings)) => bindings.to_string(),
        Ok(Err(error)) => fail(&format!("PETSc's headers could not be read: {error}")),
        Err(_) => fail("libclang was not found. Install it (libclang-dev), or set LIBCLANG_PATH."),
    };
    if bindings.contains("PETSC_USE_COMPLEX") || !bindings.contains("PETSC_USE_REAL_DOUBLE") {
        fail("this PETSc does not use real double-precision scalars. Point PETSC_DIR at a build that does.");
    }
    for (symbol, flag) in [("PETSC_HAVE_HYPRE", "petsc_hypre"), ("PetscLogStagePush", "petsc_log")] {
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if bindings.contains(symbol) {
            println!("cargo::rustc-cfg={flag}");
        }
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    if let Err(error) = std::fs::write(out.join("petsc.rs"), bindings) {
        fail(&format!("cannot write the PETSc bindings: {error}"));
    }
}

fn find_petsc() -> pkg_config::Library {
    let names = match env::var_os("PETSC_DIR").filter(|dir| !dir.is_empty()) {
        Some(dir) => {
            let arch = env::var_os("PETSC_ARCH").unwrap_or_default();
            let folder = Path::new(&dir).join(arch).join("lib/pkgconfig");
            ["PETSc.pc", "petsc.pc"].map(|name| folder.join(name).display().to_string())
        }
        None => ["PETSc".into(), "petsc".into()],
    };
    let Some(petsc) = names.iter().find_map(|name| link(name)) else {
        fail(&format!(
            "PETSc was not found (pkg-config was asked for {}). On Debian or Ubuntu: apt-get install \
             pkg-config libpetsc-real-dev. On a cluster: load its module, or set PETSC_DIR and PETSC_ARCH.",
            names.join(" and ")
        ))
    };
    let version: Vec<u32> = petsc.version.split('.').map_while(|part| part.parse().ok()).collect();
    if version < vec![3, 15] {
        fail(&format!("PETSc {} is too old: 3.15 or later is needed.", petsc.version));
    }
    // A module's library is often not on the loader's path when the job runs.
    for folder in &petsc.link_paths {
        println!("cargo::rustc-link-arg=-Wl,-rpath,{}", folder.display());
    }
    petsc
}

/// Tells cargo to link the library of this pkg-config name. A static one needs its `Libs.private` too.
fn link(name: &str) -> Option<pkg_config::Library> {
    let found = pkg_config::Config::new().cargo_metadata(false).probe(name).ok()?;
    let exists = |ending: &str| {
        let Some(library) = found.libs.first() else { return false };
        found.link_paths.iter().any(|folder| folder.join(format!("lib{library}.{ending}")).exists())
    };
    let is_static = exists("a") && !exists("so") && !exists("dylib");
    pkg_config::Config::new().statik(is_static).probe(name).ok()
}

fn fail(message: &str) -> ! {
    println!("cargo::error={message}");
    process::exit(1)
}
