/* The types that describe a lattice as tables. The includer defines the sizes. */
#ifndef LATTICE_MEMBERS_H
#define LATTICE_MEMBERS_H

#include "model.h"

enum {
    ADD, SUBTRACT, MULTIPLY, DIVIDE, NEGATE, POWER, SQRT, ABS, EXP, LOG,
    SINCOS, /* two results: the sine, then the cosine */
    ASIN, ACOS, ATAN, ATAN2, SINH, COSH, TANH
};

typedef struct {
    int operation, result, a, b;
    uint32_t needs; /* a bit for each parameter that the result depends on, as in `changes` */
} step;

/* One member's inputs and outputs. */
typedef struct {
    const vec *values;
    const int *property;
    vec (*offset)[DIMENSION]; /* of each end from the member's centre */
    vec *stiffness;           /* zero where rigid */
    vec (*weight)[WIDTH];
} member_view;

typedef struct {
    void (*evaluate)(const member_view *m);
    void (*slope)(const member_view *m, const member_view *dm);
    const int *centre; /* twice each end's share in it, or NULL if the ends count as one place */
} law;

/* A monomial is the one number `parent` times the component `axis`. */
typedef struct {
    int parent, axis;
    double taylor; /* 1 over the factorials of its exponents */
    double share;  /* 1 over the number of orders in which its derivatives can be taken */
} monomial;

/* A field changes a node's `unknown` by the coefficient, times its offset along `first`, times its place along
 * `second`: its offset if the lattice repeats that way, and else its own coordinate. -1 means no factor. */
typedef struct { int field, unknown, first, second; double coefficient; } uniform_motion;

/* Likewise for a field's `gradient`, with a monomial in the `offsets`, and the coordinate along `height`. */
typedef struct { int gradient, unknown, offsets, height; double coefficient; } graded_motion;

#endif
