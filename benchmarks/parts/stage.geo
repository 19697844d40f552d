// A plate stage on two leaves with sharp roots, with bolt holes. It is loaded out of its plane. Millimetres.
SetFactory("OpenCASCADE");

plate = 6;        // thickness
width = 50;
foot = 12;        // length of the fixed bar
length = 30;      // of the leaves
thickness = 0.8;
pitch = 36;       // from leaf to leaf
table = 28;       // length of the moving plate
bolt = 2.25;      // radius
aperture = 7;     // radius

centre = foot + length + table / 2;
Rectangle(1) = {0, -width / 2, 0, foot, width};
Rectangle(2) = {foot + length, -width / 2, 0, table, width};
Rectangle(3) = {foot, pitch / 2 - thickness / 2, 0, length, thickness};
Rectangle(4) = {foot, -pitch / 2 - thickness / 2, 0, length, thickness};
BooleanUnion(5) = {Surface{1}; Delete;}{Surface{2:4}; Delete;};
Disk(10) = {centre, 0, 0, aperture};
For i In {0:1}
  y = 15 * (2 * i - 1);
  Disk(11 + i) = {foot / 2, y, 0, bolt};
  Disk(13 + i) = {centre - 8, y, 0, bolt};
  Disk(15 + i) = {centre + 8, y, 0, bolt};
EndFor
BooleanDifference(6) = {Surface{5}; Delete;}{Surface{10:16}; Delete;};
Extrude {0, 0, plate} {Surface{6};}
