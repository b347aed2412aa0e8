#include "density.h"

#include "support/engine.h"

#define COLLAPSED 1e-13 /* a cell's measure, over that of a cube as long as its largest component */

static void run_density(const tile *t)
{
    const lattice_structure *s = t->kernel->context;
    for (int v = 0; v < t->vectors; v++) {
        const lattice_rows r = s->evaluate(s, t->work, t->in + v * t->in_size);
        vec filled = {0}, largest = {0}, cube = splat(1.0);
        for (const whole_member *m = s->whole; m < s->whole + s->file_members; m++)
            if (has_quantity(s, m, Q_footprint))
                filled += strut_length(s, &r, m) * quantity(s, &r, m, Q_footprint);
        for (int i = 0; i < s->period * s->space; i++)
            largest = vmax(largest, vabs(r.basis[i]));
        for (int i = 0; i < s->period; i++)
            cube *= largest;
        const vec measure = cell_measure(s, &r);
        t->out[v] = filled / measure;
        t->good[v] = (mask)(measure > COLLAPSED * cube) & (mask)(filled >= 0.0);
    }
}

int lattice_relative_density_grid(const lattice_model *model, lattice_grid *grid, int option, const double *table)
{
    kernel k = engine_kernel(model, run_density, model->structure);
    k.work_bytes = model->structure->work_bytes;
    k.outputs = 1, k.output_sizes[0] = 1;
    (void)option, (void)table;
    return run_grid(&k, grid);
}
