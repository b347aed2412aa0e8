/* Derivatives in all the parameters at once, by the adjoint. Each output has one last axis over the parameters.
 * No function here has an own input or a table, and only the last has an option. */
#ifndef LATTICE_JACOBIAN_H
#define LATTICE_JACOBIAN_H

#include "support/types.h"

/* Output: [fields][fields][parameters]. */
int lattice_K0_jacobian(const lattice_model *model, const double *parameters, double *jacobian);
int lattice_K0_jacobian_grid(const lattice_model *model, lattice_grid *grid, int option, const double *table);

/* Output: [parameters]. */
int lattice_density_jacobian_grid(const lattice_model *model, lattice_grid *grid, int option, const double *table);

enum { LATTICE_OF_CONSTRAINTS, LATTICE_OF_A0, LATTICE_OF_C0, LATTICE_OF_B0 };

/* `option` is one of those. Output: the tensor, in which C0 has one axis for its gradients, with the entries
 * i <= j. This function holds a solver for one size of node, and so is not in jacobian.c: see
 * support/adjoint_engine.h. */
int lattice_tensor_jacobian_grid(const lattice_model *model, lattice_grid *grid, int option, const double *table);

#endif
