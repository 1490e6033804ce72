/* GSL's minimisers on the paper's losses, evaluated by our kernels. */
#include <gsl/gsl_errno.h>
#include <gsl/gsl_multimin.h>
#include <math.h>
#include <string.h>

#include "kernels.h"

enum { M = 60, N = 30, ROWS = 64, COLUMNS = 32 };

typedef struct {
    _Alignas(64) double columns[COLUMNS * ROWS];
    double minus_b[ROWS], product[ROWS], influence[ROWS], gradient[COLUMNS];
    const ncg_kernels *kernels;
    const ncg_loss *loss;
    ncg_line line;
    double height, inverse_width;
} problem;

static double value(const gsl_vector *x, void *data) {
    problem *p = data;
    p->kernels->packed(p->columns, N, ROWS, x->data, p->product);
    return p->height * p->loss->value(&p->line, 0, M, p->inverse_width, p->influence).first;
}

static void both(const gsl_vector *x, void *data, double *f, gsl_vector *g) {
    problem *p = data;
    const double factor = p->height * p->inverse_width * p->loss->gain;
    *f = value(x, data);
    p->kernels->packed_dots(p->columns, N, ROWS, p->influence, factor, p->gradient);
    memcpy(g->data, p->gradient, N * sizeof(double));
}

static void gradient(const gsl_vector *x, void *data, gsl_vector *g) {
    double f;
    both(x, data, &f, g);
}

/* Solves each instance from 0, with the line tolerance that GSL's manual advises. */
int solve_all(int count, const double *A, const double *b, int tukey, int bfgs, double gtol,
              double *final) {
    problem p = {.kernels = ncg_supported(0), .height = 1.0 / M};
    p.loss = tukey ? &p.kernels->tukey : &p.kernels->biweight;
    p.line = (ncg_line){p.minus_b, p.product, NULL};
    p.inverse_width = tukey ? 1 / sqrt(6) : 1;
    gsl_multimin_function_fdf function = {value, gradient, both, N, &p};
    gsl_multimin_fdfminimizer *solver = gsl_multimin_fdfminimizer_alloc(
        bfgs ? gsl_multimin_fdfminimizer_vector_bfgs2 : gsl_multimin_fdfminimizer_conjugate_pr, N);
    gsl_vector *start = gsl_vector_calloc(N);
    int solved = 0;
    gsl_set_error_handler_off();
    for (int i = 0; i < count; i++) {
        p.kernels->pack(A + i * M * N, M, N, N, p.columns, ROWS);
        for (int j = 0; j < M; j++) p.minus_b[j] = -b[i * M + j] * p.inverse_width;
        gsl_multimin_fdfminimizer_set(solver, &function, start, 1, 0.1);
        for (int k = 0; k < 10000 && gsl_multimin_test_gradient(solver->gradient, gtol); k++)
            if (gsl_multimin_fdfminimizer_iterate(solver)) break;
        solved += gsl_multimin_test_gradient(solver->gradient, gtol) == GSL_SUCCESS;
        final[i] = solver->f;
    }
    gsl_vector_free(start);
    gsl_multimin_fdfminimizer_free(solver);
    return solved;
}
