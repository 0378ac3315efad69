"""Writes the NumPy files in this folder. The tests read them and need no Python."""

import os

import numpy as np

os.chdir(os.path.dirname(os.path.abspath(__file__)))
matrix = np.array([[1, 2, 3], [4, 5, 6]]) / 7

np.save("f8.npy", matrix)
np.save("f8-fortran.npy", np.asfortranarray(matrix))
np.save("f8-big-endian.npy", matrix.astype(">f8"))
np.save("f4.npy", matrix.astype("<f4"))
np.save("f4-fortran-big-endian.npy", np.asfortranarray(matrix.astype(">f4")))
np.save("complex.npy", matrix.astype(complex))
with open("f8-version2.npy", "wb") as file:
    np.lib.format.write_array(file, matrix, version=(2, 0))
