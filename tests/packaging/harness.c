/* Calls every grid function of a generated lattice with arrays of exactly the right size. */
#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include HEADER

enum { D = CONSTANT(DIMENSION), P = CONSTANT(PARAMETERS), N = CONSTANT(FIELDS) };
static const int tensor_sizes[] = {SIZES};
enum { TENSORS = sizeof tensor_sizes / sizeof *tensor_sizes };

static lattice_array filled(int points, int size, int in_rows, double value)
{
    lattice_array array = {malloc(sizeof(double) * points * size), in_rows ? points : 1, {in_rows ? 1 : size}};
    for (int i = 0; i < points * size; i++)
        array.data[i] = value;
    return array;
}

static void run(int (*function)(lattice_grid *, int), int option, int points, int in_rows, const int *own,
                int own_count, const int *sizes, int count)
{
    double defaults[P];
    NAME(defaults)(defaults);
    lattice_array inputs[P + 3], outputs[TENSORS];
    for (int i = 0; i < P + own_count; i++) {
        inputs[i] = filled(points, i < P ? 1 : own[i - P], in_rows, i < P ? defaults[i] : 0.3);
        inputs[i].strides[0] *= i == 0 || !in_rows; /* in rows, only the first parameter varies */
    }
    for (int i = 0; i < count; i++)
        outputs[i] = filled(points, sizes[i], in_rows, NAN);
    lattice_grid grid = {.axes = 1, .shape = {points}, .end = points, .threads = 2, .inputs = inputs, .outputs = outputs};
    assert(function(&grid, option) == 0);
    for (int i = 0; i < count; i++) {
        for (int k = 0; k < points * sizes[i]; k++)
            assert(isfinite(outputs[i].data[k]));
        free(outputs[i].data);
    }
    for (int i = 0; i < P + own_count; i++)
        free(inputs[i].data);
}

int main(void)
{
    static const int lengths[] = {0, 1, 2, 3, 4, 5, 7, 8, 9, 31, 33, 65, 255, 256, 257, 1031};
    for (size_t i = 0; i < 2 * sizeof lengths / sizeof *lengths; i++) {
        const int points = lengths[i / 2], in_rows = i % 2;
        run(NAME(tensors_grid), (1 << TENSORS) - 1, points, in_rows, NULL, 0, tensor_sizes, TENSORS);
        run(NAME(energy_grid), 1, points, in_rows, (int[]){N, N * D, N * D * D}, 3, (int[]){1}, 1);
        run(NAME(dK0_grid), 0, points, in_rows, (int[]){P}, 1, (int[]){N * N}, 1);
#if BANDS
        for (int accurate = 0; accurate < 2; accurate++)
            run(NAME(bands_grid), accurate, points, in_rows, (int[]){D}, 1, (int[]){BANDS}, 1);
#endif
    }
    double parameters[P], *Y0 = malloc(sizeof(double) * tensor_sizes[4]);
    NAME(defaults)(parameters);
    const int status = NAME(Y0)(parameters, Y0);
    printf("%.17g\n", Y0[0]);
    free(Y0);
    return status;
}
