"""Writes the NumPy files and workbooks in this folder. The tests read them and need no Python."""

import datetime
import os

import numpy as np
import odf.opendocument
import odf.table
import odf.text
import openpyxl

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

# The first sheet has wells under a title, and the second holds the matrix.
sheets = {
    "Wells": [["Survey of 2024"], [], ["Site no", "X\n(m)", "Y (m)", "drilled"],
              ["007", 1.234, 2, datetime.date(2024, 5, 3)], [12, 600276.75, -0.5, "dry, deep"]],
    "Jacobian": [["site", 2019, 2020, 2021], ["007", *matrix[0].tolist()], [12, *matrix[1].tolist()]],
}
book = openpyxl.Workbook()
book.remove(book.active)
document = odf.opendocument.OpenDocumentSpreadsheet()
for name, rows in sheets.items():
    sheet = book.create_sheet(name)
    table = odf.table.Table(name=name)
    document.spreadsheet.addElement(table)
    for row in rows:
        sheet.append(row)
        line = odf.table.TableRow()
        table.addElement(line)
        for value in row or [""]:
            if isinstance(value, (int, float)):
                cell = odf.table.TableCell(valuetype="float", value=value)
            else:
                cell = odf.table.TableCell(valuetype="string")
                cell.addElement(odf.text.P(text=str(value)))
            line.addElement(cell)
book.save("site.xlsx")
document.save("site.ods")

# Cells that show something else than they hold.
book = openpyxl.Workbook()
book.remove(book.active)
for name, rows in {
    "Merged": [["name", "bundle", "sigma", "cost"], [7, "deep", 0.05, 100], [True],
               [datetime.timedelta(hours=36), None, None, 7], [datetime.time(6, 30), None, 2]],
    "Hidden": [["name", "sigma"], ["a", 1], ["b", 2]],
    "Unsaved": [["name", "sigma"], ["a", "=1/2"], ["b", "=B2*2"]],
    "Failed": [["name", "sigma"], ["a", 1], ["#REF!", 2]],
}.items():
    sheet = book.create_sheet(name)
    for row in rows:
        sheet.append(row)
for cells in ["B2:B3", "C2:C4", "D2:D3", "D4:D5"]:
    book["Merged"].merge_cells(cells)
book["Merged"]["A2"].number_format = "000"
book["Merged"]["C2"].number_format = "0%"
book["Hidden"].row_dimensions[3].hidden = True
book.save("shown.xlsx")
