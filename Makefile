# Every target first installs the system packages that it needs and that are missing: see scripts/setup.

INPUT ?= input/diffusion.toml
RANKS ?= 2
BOED := $(or $(CARGO_TARGET_DIR),target)/release/boed
VENV := target/venv

export PATH := $(PATH):$(HOME)/.cargo/bin

# Open MPI 4 and 5 each need leave to run as root, and to start more ranks than there are cores.
MPIRUN ?= OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 \
	PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe mpirun -n $(RANKS)

# Debian's PETSc loads the Open MPI build of HDF5, but its default hdf5.pc may name the serial one. A program
# must not hold both. The shell looks, because the folder may not exist until scripts/setup has run.
CARGO := if [ -z "$$HDF5_DIR$$PETSC_DIR" ]; then for dir in /usr/lib/*/hdf5/openmpi; do \
	[ ! -d "$$dir" ] || export HDF5_DIR="$$dir"; done; fi; cargo

.PHONY: run build wheel sdist notices test lint test-slurm test-hosts paper bench install

run: build
	@$(MPIRUN) $(BOED) run $(INPUT)

build:
	@scripts/setup build
	@$(CARGO) build --release --locked

# The tools that build, test and lint the Python package.
$(VENV)/ready: python/requirements.txt
	@scripts/setup python
	@python3 -m venv $(VENV)
	@$(VENV)/bin/pip install -q --disable-pip-version-check -r python/requirements.txt
	@touch $@

# The wheel goes to target/wheels. It needs no PETSc, MPI or HDF5.
wheel: $(VENV)/ready
	@rm -rf target/wheels
	@$(VENV)/bin/maturin build -q --release --locked -m python/Cargo.toml --out target/wheels
	@$(VENV)/bin/pip install -q --disable-pip-version-check --no-deps --force-reinstall target/wheels/*.whl

# The source distribution goes to target/sdist.
sdist: $(VENV)/ready
	@$(VENV)/bin/maturin sdist -m python/Cargo.toml --out target/sdist

# The licences of the crates in the wheel. `make lint` fails when they are out of date.
notices: $(VENV)/ready
	@$(VENV)/bin/python python/notices.py >target/NOTICES
	@cp target/NOTICES python/NOTICES

test: wheel
	@scripts/setup build
	@scripts/setup test || echo 'The tests that need these are skipped.'
	@$(CARGO) test --release --locked
	@$(VENV)/bin/pytest -q -p no:cacheprovider python/tests

lint: $(VENV)/ready
	@scripts/setup build lint
	cargo fmt --all --check
	@$(CARGO) clippy --release --locked --workspace --all-targets -- -D warnings
	@export RUSTDOCFLAGS='-D warnings'; $(CARGO) doc --release --locked --no-deps --workspace
	shellcheck -x -P SCRIPTDIR .ci/run scripts/* jobs/* core/tests/data/*/*.sh
	cppcheck --quiet --enable=warning,portability --error-exitcode=1 tests/data/*.c
	$(VENV)/bin/ruff check --no-cache
	$(VENV)/bin/mypy --strict --ignore-missing-imports --cache-dir target/mypy python/boed python/notices.py benches input
	@$(VENV)/bin/python python/notices.py | cmp - python/NOTICES || { echo 'Run `make notices`.'; exit 1; }

# Runs the scripts in jobs/ under a private one-node SLURM.
test-slurm:
	@scripts/setup build slurm
	@$(CARGO) test --release --locked --test suite slurm -- --ignored

# Runs jobs across two network namespaces, with MPI over TCP.
test-hosts:
	@scripts/setup build hosts
	@$(CARGO) test --release --locked --test suite hosts:: -- --ignored

paper: build
	@$(MPIRUN) $(BOED) study paper --out out/paper

# `make bench PEERS=1` also times hIPPYlib, SciPy and PySensors. ONLY names some of the benchmarks.
bench: $(if $(PEERS),wheel)
	@scripts/setup build $(if $(PEERS),peers)
	@$(if $(PEERS),test -d target/peers/hippylib || /usr/bin/python3 -m pip install -q --no-deps --target target/peers hippylib==3.2.0)
	@$(CARGO) bench --locked --bench speed -- $(if $(PEERS),--peers) $(ONLY)

install:
	@scripts/setup build
	@$(CARGO) install --locked --path .
