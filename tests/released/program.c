/* A program written against the C interface of release 0.1.0. Each line of output is a name and numbers. */
#include <math.h>
#include <stdio.h>

#include "kagome.h"

#define SHOW(name, array) show(name, (const double *)(array), sizeof(array) / sizeof(double))

static void show(const char *name, const double *x, size_t count)
{
    printf("%s", name);
    for (size_t i = 0; i < count; i++)
        printf(" %.17g", x[i]);
    printf("\n");
}

int main(void)
{
    const double sizes[] = {KAGOME_DIMENSION, KAGOME_PARAMETERS, KAGOME_FIELDS};
    const double codes[] = {LATTICE_CRITICAL, LATTICE_OUT_OF_RANGE, LATTICE_NO_MEMORY, LATTICE_MAX_AXES};
    SHOW("sizes", sizes);
    SHOW("codes", codes);

    double p[KAGOME_PARAMETERS];
    kagome_defaults(p);
    SHOW("defaults", p);

    double K0[9], A0[18], B0[36], C0[36], Y0[18], Y1[36], G[1], regular[1], energy[1], dK0[9], omega[6];
    double l[3] = {0.1, -0.2, 0.3}, dl[6] = {0.3, 0.1, -0.2, 0.5, 0.4, -0.6}, ddl[12] = {0.2, 0.1, 0.1, -0.3};
    double direction[3] = {0, 1, 0}, q[2] = {0.7, 0.3};
    int status = kagome_K0(p, K0) | kagome_A0(p, A0) | kagome_B0(p, B0) | kagome_C0(p, C0) | kagome_Y0(p, Y0)
        | kagome_Y1(p, Y1) | kagome_constraints(p, G) | kagome_regular(p, regular)
        | kagome_energy(p, l, dl, ddl, energy) | kagome_dK0(p, direction, dK0) | kagome_bands(p, q, omega);
    SHOW("K0", K0);
    SHOW("A0", A0);
    SHOW("B0", B0);
    SHOW("C0", C0);
    SHOW("Y0", Y0);
    SHOW("Y1", Y1);
    SHOW("regular", regular);
    SHOW("energy", energy);
    SHOW("dK0", dK0);
    SHOW("bands", omega);

    double k[3] = {1, 2, 4}, K0s[3][9], A0s[3][18], B0s[3][36], C0s[3][36], Y0s[3][18], Y1s[3][36], regulars[3];
    lattice_array inputs[] = {
        {&p[0], 1, {0}}, {k, 1, {1}}, {&p[2], 1, {0}}, {l, 1, {0}}, {dl, 1, {0}}, {ddl, 1, {0}}};
    lattice_array outputs[] = {{*K0s, 1, {9}}, {*A0s, 1, {18}}, {*B0s, 1, {36}}, {*C0s, 1, {36}},
        {*Y0s, 1, {18}}, {*Y1s, 1, {36}}, {.data = regulars, .step = 1, .strides = {1}}};
    lattice_grid grid = {.axes = 1, .shape = {3}, .end = 3, .threads = 1, .inputs = inputs, .outputs = outputs};
    status |= kagome_tensors_grid(&grid, KAGOME_WANT_K0 + KAGOME_WANT_A0 + KAGOME_WANT_B0 + KAGOME_WANT_C0
        + KAGOME_WANT_Y0 + KAGOME_WANT_Y1 + KAGOME_WANT_REGULAR);
    SHOW("K0_grid", K0s);
    SHOW("A0_grid", A0s[2]);
    SHOW("B0_grid", B0s[2]);
    SHOW("C0_grid", C0s[2]);
    SHOW("Y0_grid", Y0s[2]);
    SHOW("Y1_grid", Y1s[2]);
    SHOW("regular_grid", regulars);

    double energies[3], omegas[3][6];
    outputs[0] = (lattice_array){energies, 1, {1}};
    status |= kagome_energy_grid(&grid, 1);
    SHOW("energy_grid", energies);
    grid.begin = 1;
    status |= kagome_energy_grid(&grid, 0);
    SHOW("energy_grid_from_the_second_point", energies);
    grid.begin = 0;

    inputs[3].data = direction;
    outputs[0] = (lattice_array){*K0s, 3, {1}};
    status |= kagome_dK0_grid(&grid, 0);
    SHOW("dK0_grid_transposed", K0s);

    inputs[3].data = q;
    outputs[0] = (lattice_array){*omegas, 1, {6}};
    grid.threads = 2;
    status |= kagome_bands_grid(&grid, 1);
    SHOW("bands_grid", omegas);

    double angles[3] = {0.3, 0, 0.5};
    inputs[0] = (lattice_array){angles, 1, {1}};
    outputs[0] = (lattice_array){*K0s, 1, {9}};
    const int critical = kagome_tensors_grid(&grid, KAGOME_WANT_K0);
    p[0] = -0.3;
    const double flags[] = {
        critical, grid.flagged, grid.first_flagged, grid.last_flagged, !!isnan(K0s[1][0]), kagome_K0(p, K0)};
    SHOW("flags", flags);
    return status;
}
