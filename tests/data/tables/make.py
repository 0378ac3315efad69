"""Writes the HDF5 files in this folder. The tests read them and need no Python."""

import os

import h5py
import numpy as np

os.chdir(os.path.dirname(os.path.abspath(__file__)))
matrix = np.array([[1, 2, 3], [4, 5, 6]]) / 7

with h5py.File("arrays.h5", "w", libver=("v108", "v108")) as file:
    file["run/f8"] = matrix
    file["f4"] = matrix.astype(">f4")
    file.create_dataset("packed", data=matrix, compression="gzip")
    file["vector"] = matrix[0]
    file["column"] = matrix[0].reshape(3, 1)
    file["text"] = "words"
    file.create_dataset("unwritten", shape=(20_000, 20_000), dtype="f8")
    file.create_dataset("vast", shape=(2**30, 2**30), chunks=(8, 8), dtype="f8")
with h5py.File("one.h5", "w", libver=("v108", "v108")) as file:
    file["results/G"] = matrix
