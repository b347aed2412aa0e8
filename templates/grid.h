/* Runs a kernel over a strided grid: tiles of points go into vectors, and threads share the tiles.
 * The includer defines PARAMETERS, and has included the lattice's header. */
#ifndef LATTICE_GRID_H
#define LATTICE_GRID_H

#include <float.h>
#include <pthread.h>
#include <stdlib.h>

#include "simd.h"

#define MAX_OPERANDS 24
#define MAX_THREADS 256
#define MAX_TILE_VECTORS 128
#define TILE_BYTES (96 << 10)       /* of outputs, so that a tile stays in the second-level cache */
#define STREAMING_BYTES (24 << 20)  /* outputs beyond this would only wash the cache out */
#define WORKSPACE_BYTES (1500.0e6)  /* for all threads together */

typedef struct {
    double low, high;
    int positive; /* formulas rely on this, so a value that breaks it gives NaN */
} limits;

typedef struct kernel kernel;

typedef struct {
    const kernel *kernel;
    int vectors, in_size, out_size;
    const vec *in; /* [vectors][in_size]: the parameters, then the kernel's own inputs */
    vec *out;      /* [vectors][out_size]; what the kernel never writes is zero */
    mask *good;    /* [vectors], set by the kernel */
    const unsigned char *varies; /* for each parameter and own input, whether it does over the grid */
    void *work;    /* this thread's own: zero at first, then kept from tile to tile */
} tile;

struct kernel {
    void (*run)(const tile *);
    const limits *ranges;
    size_t work_bytes;
    int option;
    int inputs, outputs; /* the kernel's own */
    int input_sizes[3], output_sizes[MAX_OPERANDS];
};

/* A bit for each parameter (modulo 32) that differs from `last`, which is brought up to date. */
typedef struct {
    vec values[PARAMETERS + 1];
    int known;
} last_seen;

INLINE uint32_t changes(last_seen *last, const vec *parameters)
{
    uint32_t changed = last->known ? 0 : ~0u;
    for (int i = 0; i < PARAMETERS; i++) {
        changed |= (uint32_t)(any((mask)(last->values[i] != parameters[i])) != 0) << i % 32;
        last->values[i] = parameters[i];
    }
    last->known = 1;
    return changed;
}

INLINE int total(const int *sizes, int count)
{
    int sum = 0;
    for (int i = 0; i < count; i++)
        sum += sizes[i];
    return sum;
}

INLINE ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* One zeroed block holds a tile's arrays, a scratch copy of its outputs, and the workspace. */
static void *allocate_tile(tile *t, const kernel *k, int vectors)
{
    const size_t arrays = (size_t)vectors * (t->in_size + 2 * t->out_size + 1) * sizeof(vec);
    char *block = calloc(arrays + k->work_bytes + 64, 1);
    if (block) {
        vec *start = (vec *)(block + (-(uintptr_t)block & 63));
        t->kernel = k;
        t->in = start;
        t->good = (mask *)(start + vectors * t->in_size);
        t->out = (vec *)(t->good + vectors);
        t->work = (char *)start + arrays;
    }
    return block;
}

/* Clears `good` where a parameter is invalid, and says whether any is merely out of range. */
static int check_ranges(const tile *t)
{
    int status = 0;
    for (int i = 0; i < PARAMETERS; i++) {
        const limits range = t->kernel->ranges[i];
        const int vectors = t->varies[i] ? t->vectors : 1;
        mask inside = all_lanes();
        for (int v = 0; v < vectors; v++) {
            const vec x = t->in[v * t->in_size + i];
            inside &= (mask)(x >= range.low) & (mask)(x <= range.high);
        }
        for (int v = 0; v < t->vectors && any(~inside); v++) {
            const vec x = t->in[v * t->in_size + i];
            const mask valid = (mask)(x > (range.positive ? 0 : -INFINITY)) & (mask)(x < INFINITY);
            t->good[v] &= valid;
            if (any(valid & ((mask)(x < range.low) | (mask)(x > range.high))))
                status = LATTICE_OUT_OF_RANGE;
        }
    }
    return status;
}

static int run_tile(const tile *t)
{
    t->kernel->run(t);
    const int status = check_ranges(t);
    mask good = all_lanes();
    for (int v = 0; v < t->vectors; v++)
        good &= t->good[v];
    if (!any(~good))
        return status;
    for (int v = 0; v < t->vectors; v++)
        for (vec *out = t->out + v * t->out_size; out < t->out + (v + 1) * t->out_size; out++)
            *out = choose(t->good[v], *out, splat(NAN));
    return status | LATTICE_CRITICAL;
}

/* One point, with none of the grid's bookkeeping. `inputs` are the kernel's own; NULL means zeros. */
OUTLINE int run_point(const kernel *k, const double *parameters, const double *const *inputs, double *out)
{
    static const unsigned char varies[PARAMETERS + 3];
    tile t = {.vectors = 1, .varies = varies, .out_size = k->output_sizes[0]};
    t.in_size = PARAMETERS + total(k->input_sizes, k->inputs);
    void *block = allocate_tile(&t, k, 1);
    if (!block)
        return LATTICE_NO_MEMORY;
    vec *in = (vec *)t.in;
    for (int i = 0; i < PARAMETERS; i++)
        *in++ = splat(parameters[i]);
    for (int i = 0; i < k->inputs; i++)
        for (int c = 0; c < k->input_sizes[i]; c++)
            *in++ = splat(inputs[i] ? inputs[i][c] : 0.0);
    const int status = run_tile(&t);
    for (int c = 0; c < t.out_size; c++)
        out[c] = t.out[c][0];
    free(block);
    return status;
}

/* A stretch of points along the grid's last axis, and where it lies in the tile. */
typedef struct {
    ptrdiff_t index[LATTICE_MAX_AXES];
    int axes, first, count;
} stretch;

static stretch first_stretch(const lattice_grid *grid, ptrdiff_t point, int points)
{
    stretch s = {.axes = grid->axes};
    for (int axis = s.axes - 1; axis > 0; point /= grid->shape[axis--])
        s.index[axis] = point % grid->shape[axis];
    s.index[0] = point;
    s.count = (int)least(points, grid->shape[s.axes - 1] - s.index[s.axes - 1]);
    return s;
}

static void next_stretch(stretch *s, const lattice_grid *grid, int points)
{
    s->first += s->count;
    s->index[s->axes - 1] = 0;
    for (int axis = s->axes - 2; axis >= 0 && ++s->index[axis] == grid->shape[axis]; axis--)
        s->index[axis] = 0;
    s->count = (int)least(points - s->first, grid->shape[s->axes - 1]);
}

INLINE double *start_of(const lattice_array *array, const stretch *s)
{
    double *data = array->data;
    for (int axis = 0; axis < s->axes; axis++)
        data += s->index[axis] * array->strides[axis];
    return data;
}

/* Component 0 of a point, in a tile array with `size` vectors for each LANES points. */
INLINE double *lane_of(const vec *array, int size, unsigned point)
{
    return (double *)(array + point / LANES * size) + point % LANES;
}

static void gather(vec *slots, int size, int components, const lattice_array *array, const stretch *s)
{
    const double *from = start_of(array, s);
    const ptrdiff_t stride = array->strides[s->axes - 1], step = array->step;
    int done = 0;
    if (stride == 1 && s->first % LANES == 0) {
        done = s->count - s->count % LANES;
        for (int c = 0; c < components; c++) {
            vec *to = slots + s->first / LANES * size + c;
            for (int i = 0; i < done; i += LANES, to += size)
                *to = vload(from + c * step + i);
        }
    }
    for (int i = done; i < s->count; i++) {
        double *to = lane_of(slots, size, s->first + i);
        for (int c = 0; c < components; c++)
            to[c * LANES] = from[i * stride + c * step];
    }
}

static void stream_out(double *to, const double *from, ptrdiff_t count)
{
    ptrdiff_t i = 0;
    for (; i < count && (uintptr_t)(to + i) % sizeof(vec); i++)
        to[i] = from[i];
    for (; i + LANES <= count; i += LANES)
        stream(to + i, vload(from + i));
    for (; i < count; i++)
        to[i] = from[i];
}

/* With `scratch`, the stores bypass the cache wherever the layout allows. */
static void scatter(const lattice_array *array, const stretch *s, const vec *slots, int size, int components,
                    double *scratch)
{
    double *to = start_of(array, s);
    const ptrdiff_t stride = array->strides[s->axes - 1], step = array->step;
    int done = 0;
    if (stride == 1 && s->first % LANES == 0) {
        done = s->count - s->count % LANES;
        for (int c = 0; c < components; c++) {
            const vec *from = slots + s->first / LANES * size + c;
            double *row = to + c * step;
            if (scratch && (uintptr_t)row % sizeof(vec) == 0)
                for (int i = 0; i < done; i += LANES, from += size)
                    stream(row + i, *from);
            else
                for (int i = 0; i < done; i += LANES, from += size)
                    vstore(row + i, *from);
        }
    }
    const int packed = scratch && !done && step == 1 && stride == components;
    for (int i = done; i < s->count; i++) {
        const double *from = lane_of(slots, size, s->first + i);
        double *point = packed ? scratch : to + i * stride;
        for (int c = 0; c < components; c++)
            point[c * step] = from[c * LANES];
        if (packed)
            scratch += components;
    }
    if (packed)
        stream_out(to, scratch - (ptrdiff_t)s->count * components, (ptrdiff_t)s->count * components);
}

typedef struct {
    const lattice_grid *grid;
    const kernel *kernel;
    tile shape; /* the sizes that every thread's tile has */
    ptrdiff_t chunk, *next;
    int streaming, status;
    ptrdiff_t flagged, first_flagged, last_flagged;
} worker;

INLINE int input_size(const kernel *k, int input) { return input < PARAMETERS ? 1 : k->input_sizes[input - PARAMETERS]; }

/* Loads the inputs that vary, or else those that do not. Spare lanes repeat the last point. */
static void load_tile(const tile *t, const lattice_grid *grid, ptrdiff_t start, int points, int varying)
{
    for (stretch s = first_stretch(grid, start, points); s.count; next_stretch(&s, grid, points)) {
        vec *slots = (vec *)t->in;
        for (int i = 0; i < PARAMETERS + t->kernel->inputs; slots += input_size(t->kernel, i++))
            if (t->varies[i] == varying)
                gather(slots, t->in_size, input_size(t->kernel, i), grid->inputs + i, &s);
    }
    for (int spare = points; spare % LANES; spare++)
        for (int c = 0; c < t->in_size; c++)
            lane_of(t->in, t->in_size, spare)[c * LANES] = lane_of(t->in, t->in_size, points - 1)[c * LANES];
}

static void process_tile(worker *w, tile *t, ptrdiff_t start, int points)
{
    const kernel *k = w->kernel;
    t->vectors = (points + LANES - 1) / LANES;
    load_tile(t, w->grid, start, points, 1);
    const int status = run_tile(t);
    double *scratch = w->streaming ? (double *)(t->out + w->shape.vectors * t->out_size) : NULL;
    for (stretch s = first_stretch(w->grid, start, points); s.count; next_stretch(&s, w->grid, points)) {
        const vec *slots = t->out;
        for (int i = 0; i < k->outputs; slots += k->output_sizes[i++])
            scatter(w->grid->outputs + i, &s, slots, t->out_size, k->output_sizes[i], scratch);
    }
    w->status |= status;
    if (status & LATTICE_CRITICAL) {
        for (int i = 0; i < points; i++)
            if (!t->good[i / LANES][i % LANES]) {
                w->first_flagged = w->flagged++ ? w->first_flagged : start + i;
                w->last_flagged = start + i;
            }
        memset(t->out, 0, (size_t)t->vectors * t->out_size * sizeof(vec));
    }
}

static void *work(void *argument)
{
    worker *w = argument;
    const lattice_grid *grid = w->grid;
    tile t = w->shape;
    const int tile_points = t.vectors * LANES;
    void *block = allocate_tile(&t, w->kernel, t.vectors);
    if (!block) {
        w->status |= LATTICE_NO_MEMORY;
        return NULL;
    }
    load_tile(&t, grid, grid->begin, (int)least(tile_points, grid->end - grid->begin), 0);
    for (ptrdiff_t start; (start = __atomic_fetch_add(w->next, w->chunk, __ATOMIC_RELAXED)) < grid->end;)
        for (const ptrdiff_t stop = least(start + w->chunk, grid->end); start < stop; start += tile_points)
            process_tile(w, &t, start, (int)least(tile_points, stop - start));
    stream_fence();
    free(block);
    return NULL;
}

/* Threads start and end within the call, so that a later fork is safe. */
OUTLINE int run_grid(const kernel *k, lattice_grid *grid)
{
    const ptrdiff_t points = grid->end - grid->begin;
    grid->flagged = 0;
    if (points <= 0)
        return 0;
    unsigned char varies[PARAMETERS + 3] = {0};
    for (int i = 0; i < PARAMETERS + k->inputs; i++)
        for (int axis = 0; axis < grid->axes; axis++)
            varies[i] |= grid->inputs[i].strides[axis] != 0;

    tile shape = {.varies = varies, .out_size = total(k->output_sizes, k->outputs)};
    shape.in_size = PARAMETERS + total(k->input_sizes, k->inputs);
    const ptrdiff_t vectors = (points + LANES - 1) / LANES;
    const ptrdiff_t affordable = (ptrdiff_t)(WORKSPACE_BYTES / ((double)k->work_bytes + 1e6));
    int threads = (int)least(least(grid->threads, MAX_THREADS), least(vectors, affordable));
    threads = threads < 1 ? 1 : threads;
    for (shape.vectors = MAX_TILE_VECTORS; shape.vectors > 1; shape.vectors /= 2)
        if (shape.vectors * threads < 2 * vectors && shape.vectors * sizeof(vec) * shape.out_size <= TILE_BYTES)
            break;
    const ptrdiff_t tile_points = shape.vectors * LANES;
    const ptrdiff_t chunk = (points / (8 * threads * tile_points) + 1) * tile_points;

    ptrdiff_t next = grid->begin;
    worker workers[threads];
    pthread_t handles[threads];
    const int streaming = (double)points * shape.out_size * sizeof(double) > STREAMING_BYTES && shape.out_size > 1;
    for (int i = 0; i < threads; i++)
        workers[i] = (worker){grid, k, shape, chunk, &next, streaming, 0, 0, 0, 0};
    int started = 1, status = 0;
    while (started < threads && !pthread_create(handles + started, NULL, work, workers + started))
        started++;
    work(workers);
    for (int i = 0; i < started; i++) {
        const worker *w = workers + i;
        if (i)
            pthread_join(handles[i], NULL);
        if (w->flagged && (!grid->flagged || w->first_flagged < grid->first_flagged))
            grid->first_flagged = w->first_flagged;
        if (w->flagged && (!grid->flagged || w->last_flagged > grid->last_flagged))
            grid->last_flagged = w->last_flagged;
        grid->flagged += w->flagged;
        status |= w->status;
    }
    return status;
}

#endif
