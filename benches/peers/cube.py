"""A sample of benches/speed/cube.toml in hIPPYlib, on one core.

It forms H column by column, which takes half the solves of hIPPYlib's randomized eigensolver. All columns cost
the same, so only a few are timed. It prints the seconds of a sample, without set-up or the compilation of forms.
"""

import argparse
import logging
import time
from typing import Any

import dolfin
import hippylib
import numpy as np
from peer import Diffusion, Hippylib
from petsc4py import PETSc

TIMED_COLUMNS = 2
CG = {"ksp_type": "cg", "ksp_rtol": "1e-9"}
SOLVERS = {
    "mumps": {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"},
    "gamg": {**CG, "pc_type": "gamg"},
    "hypre": {
        **CG,
        "pc_type": "hypre",
        "pc_hypre_boomeramg_coarsen_type": "HMIS",
        "pc_hypre_boomeramg_interp_type": "ext+i",
        "pc_hypre_boomeramg_P_max": "4",
        "pc_hypre_boomeramg_strong_threshold": "0.5",
    },
}


class Cube(Diffusion):
    def __init__(self, cells: int) -> None:
        mesh = dolfin.UnitCubeMesh(cells, cells, cells)
        self.quadratic = dolfin.FunctionSpace(mesh, "Lagrange", 2)
        self.linear = dolfin.FunctionSpace(mesh, "Lagrange", 1)
        plates = dolfin.CompiledSubDomain("on_boundary && near(x[2] * (1 - x[2]), 0)")
        self.plates = dolfin.DirichletBC(self.quadratic, dolfin.Expression("x[2]", degree=1), plates)
        self.grounded = dolfin.DirichletBC(self.quadratic, dolfin.Constant(0.0), plates)
        self.prior = hippylib.BiLaplacianPrior(self.linear, 0.09974, 1.596, robin_bc=True, solver_type="lu")
        ticks = np.linspace(0.15, 0.85, 4)
        sites = np.stack(np.meshgrid(ticks, ticks, ticks, indexing="ij"), axis=-1).reshape(-1, 3)
        self.sensors = hippylib.assemblePointwiseObservation(self.quadratic, sites)
        self.readings = len(sites)


def solver(name: str) -> Any:
    for key, value in SOLVERS[name].items():
        PETSc.Options()[f"{name}_{key}"] = value
    made = dolfin.PETScKrylovSolver()
    made.set_options_prefix(f"{name}_")
    made.set_from_options()
    return made


def seconds(cells: int, name: str) -> float:
    problem = Cube(cells)
    peer = Hippylib(problem)
    pde = peer.pde
    # The matrix is symmetric, so the tangent and the adjoint share a solver.
    pde.solver = solver(name)
    pde.solver_fwd_inc = pde.solver_adj_inc = solver(name)
    point = [pde.generate_state(), problem.draw().vector(), pde.generate_state()]
    columns = np.eye(problem.readings)
    start = time.perf_counter()
    pde.solveFwd(point[0], point)
    pde.setLinearizationPoint(point, gauss_newton_approx=True)
    peer.hessian_times(columns[:, :1])
    first = time.perf_counter()
    peer.hessian_times(columns[:, 1 : 1 + TIMED_COLUMNS])
    return first - start + (time.perf_counter() - first) * (problem.readings - 1) / TIMED_COLUMNS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("solver", choices=list(SOLVERS))
    parser.add_argument("--cells", type=int, default=31, help="along each side of the cube")
    options = parser.parse_args()
    dolfin.set_log_active(False)
    logging.disable(logging.WARNING)
    seconds(2, options.solver)
    print(seconds(options.cells, options.solver))


if __name__ == "__main__":
    main()
