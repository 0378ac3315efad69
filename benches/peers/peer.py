"""The job of input/diffusion.toml, done with the tools that people use today, on one core.

hippylib  the paper's randomized eigensolver on hIPPYlib's Jacobian, with direct solvers
scipy     the whole Hessian from FEniCS matrices and block solves in SuperLU
swap      the paper's swapping search on batches of NumPy eigenvalues

It prints the seconds per sample, or for `swap` the seconds of the search. Set-up, the compilation of forms
and a first sample are left out of the time, which favours the peer.
"""

import argparse
import logging
import time
from typing import Any

import dolfin
import hippylib
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import ufl

Array = Any
NOISE = 0.009
SKETCH_COLUMNS = 70


def weak_form(state: Any, parameter: Any, test: Any) -> Any:
    flux = ufl.exp(parameter) * ufl.grad(state)
    return (ufl.dot(flux, ufl.grad(test)) + dolfin.Constant(0.0) * test) * ufl.dx(degree=4)


def to_scipy(matrix: Any) -> Any:
    pointers, indices, data = dolfin.as_backend_type(matrix).mat().getValuesCSR()
    return scipy.sparse.csr_matrix((data, indices, pointers), (matrix.size(0), matrix.size(1)))


def cholesky_like(matrix: Any) -> Any:
    """SuperLU at its best for a positive definite matrix: a symmetric order and no pivoting."""
    settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
    return scipy.sparse.linalg.splu(matrix.tocsc(), **settings)


class Diffusion:
    """The spaces, the prior and the sensors that both offline peers share."""

    def __init__(self, cells: int, side: int) -> None:
        mesh = dolfin.UnitSquareMesh(cells, cells)
        self.quadratic = dolfin.FunctionSpace(mesh, "Lagrange", 2)
        self.linear = dolfin.FunctionSpace(mesh, "Lagrange", 1)
        plates = dolfin.CompiledSubDomain("on_boundary && near(x[1] * (1 - x[1]), 0)")
        self.plates = dolfin.DirichletBC(self.quadratic, dolfin.Expression("x[1]", degree=1), plates)
        self.grounded = dolfin.DirichletBC(self.quadratic, dolfin.Constant(0.0), plates)
        tensor = dolfin.Constant([[1.25, 0.75], [0.75, 1.25]])
        self.prior = hippylib.BiLaplacianPrior(
            self.linear, 0.04, 0.2, tensor, robin_bc=True, solver_type="lu"
        )
        ticks = np.linspace(0.1, 0.9, side)
        sites = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1).reshape(-1, 2)
        self.sensors = hippylib.assemblePointwiseObservation(self.quadratic, sites)
        self.readings = len(sites)

    def draw(self) -> Any:
        white, field = dolfin.Vector(), dolfin.Function(self.linear)
        self.prior.init_vector(white, "noise")
        hippylib.parRandom.normal(1.0, white)
        self.prior.sample(white, field.vector())
        return field


class Hippylib:
    def __init__(self, problem: Diffusion) -> None:
        self.problem = problem
        spaces = [problem.quadratic, problem.linear, problem.quadratic]
        self.pde = hippylib.PDEVariationalProblem(
            spaces, weak_form, problem.plates, problem.grounded, is_fwd_linear=True
        )
        self.states = [self.pde.generate_state() for _ in range(2)]
        self.fields = [self.pde.generate_parameter() for _ in range(2)]
        self.data = dolfin.Vector()
        problem.sensors.init_vector(self.data, 0)

    def hessian_times(self, block: Array) -> Array:
        (rhs, solution), (rough, smooth), out = self.states, self.fields, np.empty_like(block)
        for j in range(block.shape[1]):
            self.data.set_local(block[:, j].copy())
            self.problem.sensors.transpmult(self.data, rhs)
            self.problem.grounded.apply(rhs)
            self.pde.solveIncremental(solution, rhs, True)
            self.pde.apply_ij(hippylib.PARAMETER, hippylib.ADJOINT, solution, rough)
            self.problem.prior.Rsolver.solve(smooth, rough)
            self.pde.apply_ij(hippylib.ADJOINT, hippylib.PARAMETER, smooth, rhs)
            self.pde.solveIncremental(solution, rhs, False)
            self.problem.sensors.mult(solution, self.data)
            out[:, j] = self.data.get_local()
        return out / NOISE**2

    def eigenpairs(self) -> tuple[Array, Array]:
        point = [self.pde.generate_state(), self.problem.draw().vector(), self.pde.generate_state()]
        self.pde.solveFwd(point[0], point)
        self.pde.setLinearizationPoint(point, gauss_newton_approx=True)
        rows = self.problem.readings
        basis = np.linalg.qr(self.hessian_times(np.random.normal(size=(rows, min(rows, SKETCH_COLUMNS)))))[0]
        values, small = np.linalg.eigh(basis.T @ self.hessian_times(basis))
        return values, basis @ small


class Scipy:
    def __init__(self, problem: Diffusion) -> None:
        self.problem = problem
        inside = np.ones(problem.quadratic.dim(), dtype=bool)
        inside[list(problem.plates.get_boundary_values())] = False
        self.inside = np.flatnonzero(inside)
        self.adjoint_loads = np.asfortranarray(to_scipy(problem.sensors)[:, self.inside].T.toarray()) / NOISE
        self.prior_solver = cholesky_like(to_scipy(problem.prior.A))
        self.mass = to_scipy(problem.prior.M)

    def eigenpairs(self) -> tuple[Array, Array]:
        state, parameter = dolfin.Function(self.problem.quadratic), self.problem.draw()
        form = weak_form(state, parameter, dolfin.TestFunction(self.problem.quadratic))

        def rows_of_derivative(variable: Any) -> Any:
            return to_scipy(dolfin.assemble(dolfin.derivative(form, variable)))[self.inside]

        stiffness = rows_of_derivative(state)
        solver = cholesky_like(stiffness[:, self.inside])
        self.problem.plates.apply(state.vector())
        nodal = state.vector().get_local()
        nodal[self.inside] -= solver.solve(stiffness @ nodal)
        state.vector().set_local(nodal)
        root = self.prior_solver.solve(rows_of_derivative(parameter).T @ solver.solve(self.adjoint_loads))
        values, vectors = np.linalg.eigh(root.T @ (self.mass @ root))
        return values, vectors


def swapping(pairs: list[tuple[Array, Array]], count: int) -> list[int]:
    """Replaces each sensor in turn by the best candidate for its place, until none changes."""
    hessians = np.stack([vectors * values @ vectors.T for values, vectors in pairs])
    scores = np.sum([np.square(vectors[:, -count:]).sum(axis=1) for _, vectors in pairs], axis=0)
    design = np.argsort(scores)[::-1][:count]
    while True:
        before = design.copy()
        for place in range(count):
            rivals = np.concatenate([design[[place]], np.setdiff1d(np.arange(len(scores)), design)])
            trials = np.tile(design, (len(rivals), 1))
            trials[:, place] = rivals
            spectra = np.linalg.eigvalsh(hessians[:, trials[:, :, None], trials[:, None, :]])
            design = trials[np.argmax(np.sum(np.log1p(spectra) + 1 / (1 + spectra), axis=(0, 2)))]
        if np.array_equal(design, before):
            return [int(site) for site in design]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("peer", choices=["hippylib", "scipy", "swap"])
    parser.add_argument("--cells", type=int, default=32, help="along each side of the square")
    parser.add_argument("--side", type=int, default=9, help="candidates along each side")
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--sensors", type=int, default=20)
    options = parser.parse_args()
    dolfin.set_log_active(False)
    logging.disable(logging.WARNING)

    problem = Diffusion(options.cells, options.side)
    offline: Hippylib | Scipy = Hippylib(problem) if options.peer == "hippylib" else Scipy(problem)
    offline.eigenpairs()
    start = time.perf_counter()
    pairs = [offline.eigenpairs() for _ in range(options.samples)]
    seconds = (time.perf_counter() - start) / options.samples
    if options.peer == "swap":
        start = time.perf_counter()
        swapping(pairs, options.sensors)
        seconds = time.perf_counter() - start
    print(seconds)


if __name__ == "__main__":
    main()
