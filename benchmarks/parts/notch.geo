// A parallelogram of two arms, each with a circular notch hinge at either end. Millimetres.
SetFactory("OpenCASCADE");

neck = 0.6;   // least thickness of a hinge
radius = 2;   // of the notches
span = 25;    // from hinge to hinge along an arm
pitch = 20;   // from arm to arm
depth = 4;
arm = 3.8;    // width
stub = 4;     // from a hinge to its bar
bar = 5;      // height
overhang = 6;

Rectangle(1) = {-overhang, -stub - bar, 0, pitch + 2 * overhang, bar};
Rectangle(2) = {-overhang, span + stub, 0, pitch + 2 * overhang, bar};
Rectangle(3) = {-arm / 2, -stub, 0, arm, span + 2 * stub};
Rectangle(4) = {pitch - arm / 2, -stub, 0, arm, span + 2 * stub};
BooleanUnion(5) = {Surface{1}; Delete;}{Surface{2:4}; Delete;};
For i In {0:3}
  x = pitch * (i % 2);
  y = span * Floor(i / 2);
  Disk(10 + i) = {x + neck / 2 + radius, y, 0, radius};
  // The opposite notch is a rotated copy, so that neither circle has its seam in the neck.
  Disk(20 + i) = {x + neck / 2 + radius, y, 0, radius};
  Rotate {{0, 0, 1}, {x, y, 0}, Pi} {Surface{20 + i};}
EndFor
BooleanDifference(6) = {Surface{5}; Delete;}{Surface{10:13, 20:23}; Delete;};
Extrude {0, 0, depth} {Surface{6};}
