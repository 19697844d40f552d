// A folded leaf: a sheet bent through a right angle, held directly by its two ends. Millimetres.
SetFactory("OpenCASCADE");

leg = 25;         // from the outside of the fold to either end
width = 15;
thickness = 0.3;
radius = 0.6;     // inside the fold

outer = radius + thickness;
Rectangle(1) = {0, 0, 0, 2 * leg, 2 * leg, outer};
Rectangle(2) = {thickness, thickness, 0, 2 * leg, 2 * leg, radius};
Rectangle(3) = {-1, -1, 0, leg + 1, leg + 1};
BooleanDifference(4) = {Surface{1}; Delete;}{Surface{2}; Delete;};
BooleanIntersection(5) = {Surface{4}; Delete;}{Surface{3}; Delete;};
Extrude {0, 0, width} {Surface{5};}
