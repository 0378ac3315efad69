#!/bin/sh
# Writes the meshes in this folder, with Gmsh 4.8 and then make.py. The tests read them and need no Gmsh.
set -eu
cd "$(dirname "$0")"

save() {
    name=$1
    shift
    gmsh -v 1 "$@" -o "$name.msh"
}

for version in 22 41; do
    set -- -format "msh$version"
    save "plate-$version" -2 plate.geo "$@"
    save "plate-$version-binary" -2 plate.geo "$@" -bin
    save "plate-$version-parametric" -2 plate.geo "$@" -save_parametric
    save "plate-$version-parametric-binary" -2 plate.geo "$@" -save_parametric -bin
    save "plate-$version-all" -2 plate.geo "$@" -save_all
    save "plate-$version-order2" -2 plate.geo "$@" -order 2
    save "plate-$version-partitioned" -2 plate.geo "$@" -part 2
    save "brick-$version" -3 brick.geo "$@"
    save "brick-$version-binary" -3 brick.geo "$@" -bin
done
save plate-41-order3 -2 plate.geo -order 3 -bin
save plate-41-turned -2 plate.geo -setnumber turned 1
save brick-41-all -3 brick.geo -save_all
save brick-41-order2 -3 brick.geo -order 2 -bin

save bad-version -2 plate.geo -format msh40
save plate-quadrilaterals -2 plate.geo -string 'Mesh.RecombineAll = 1;'
save brick-hexahedra -3 brick.geo -string 'Mesh.SubdivisionAlgorithm = 2; Mesh.MeshSizeFactor = 5;'
save bad-lines -1 plate.geo
save bad-surface -2 brick.geo -save_all

save mixed-41 -3 mixed.geo
save mixed-22-binary -3 mixed.geo -format msh22 -bin
save mixed-41-order2 -3 mixed.geo -order 2 -bin
gmsh -v 1 -3 mixed.geo -o mixed.inp -string 'Mesh.SaveGroupsOfNodes = 1;'
gmsh -v 1 -2 plate.geo -order 2 -o plate-order2.inp
for dim in 1 2 3; do
    save "box-$dim" "-$dim" box.geo -setnumber dim "$dim"
done
python3 make.py
