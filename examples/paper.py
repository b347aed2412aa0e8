"""The lattices of Audoly, Lestringant and Nassar (arXiv 2507.00630): Table 2.1, Table 4.1 and section 5."""

import compiler

squares, kagome = compiler.read("auxetic_squares"), compiler.read("kagome")
cases = {
    "(4.1)": "triangular",
    "(4.3)": "square",
    "(4.9) and Table 4.1": squares,
    "(4.19)": squares.fix(phi0="pi/4"),
    "(4.20)": squares.fix(phi0=0),
    "(4.28)": kagome,
    "(4.34)": kagome.fix(phi0=0),
    "(5.4)": squares.enrich("theta"),
    "The last row of Table 2.1": compiler.read("honeycomb").fix(h="ell", alpha="pi/6", EA="rigid"),
}
for title, lattice in cases.items():
    print(f"===== {title} =====\n\n{compiler.classify(lattice)}\n")
