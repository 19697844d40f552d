// A round wire flexure, turned from a rod, with fillets at both shoulders. Millimetres.
SetFactory("OpenCASCADE");

wire = 0.3;     // radius
rod = 2;        // radius
length = 12;    // from shoulder to shoulder
fillet = 0.5;
shank = 4;      // length of either end

Rectangle(1) = {-shank, 0, 0, length + 2 * shank, rod};
Rectangle(2) = {0, wire, 0, length, 2 * rod, fillet};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Extrude {{1, 0, 0}, {0, 0, 0}, 2 * Pi} {Surface{3};}
Delete {Surface{3};}
