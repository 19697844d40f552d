// A parallel guide cut from a plate, in mm: two leaves between a base and a stage, with fillets at their roots.
SetFactory("OpenCASCADE");
t = 0.5;
Rectangle(1) = {0, 0, 0, 40, 46};
Rectangle(2) = {-10, 8, 0, 15 - t / 2, 30, 1};
Rectangle(3) = {5 + t / 2, 8, 0, 30 - t, 30, 1};
Rectangle(4) = {35 + t / 2, 8, 0, 15 - t / 2, 30, 1};
outline() = BooleanDifference{ Surface{1}; Delete; }{ Surface{2:4}; Delete; };
Extrude {0, 0, 8} { Surface{outline()}; }
