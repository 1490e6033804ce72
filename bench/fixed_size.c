/* A bare Levenberg-Marquardt fit of height exp(-t / tau), plus an offset if N is 3, to M points.
   It has no bounds, gaps, errors or checks, and so shows how fast a fit can be. */
#include <math.h>

typedef struct {
    double p[3], cost, system[N][N + 1]; /* J'J, and J'r in the last column */
} Point;

static void linearise(const double *t, const double *y, Point *at) {
    double columns[4][M], height = at->p[0], rate = 1 / at->p[1], offset = N == 3 ? at->p[2] : 0;
    double cost = 0;
    for (int i = 0; i < M; i++) {
        double decay = exp(-t[i] * rate), residual = height * decay + offset - y[i];
        columns[0][i] = decay;
        columns[1][i] = height * rate * rate * t[i] * decay;
        columns[2][i] = 1;
        columns[N][i] = residual;
        cost += residual * residual;
    }
    at->cost = cost;
    for (int j = 0; j < N; j++)
        for (int k = j; k <= N; k++) {
            double sum = 0;
            for (int i = 0; i < M; i++) sum += columns[j][i] * columns[k][i];
            at->system[j][k] = sum;
        }
}

/* Moves `to` by the damped step, and returns the reduction that it predicts. */
static double step(Point *to, double damping) {
    double move[N], predicted = 0;
    for (int j = 0; j < N; j++) to->system[j][j] *= 1 + damping;
    for (int j = 0; j < N; j++)
        for (int k = j + 1; k < N; k++)
            for (int i = k; i <= N; i++)
                to->system[k][i] -= to->system[j][k] / to->system[j][j] * to->system[j][i];
    for (int j = N - 1; j >= 0; j--) {
        move[j] = to->system[j][N];
        predicted += move[j] * move[j] / to->system[j][j];
        for (int k = j + 1; k < N; k++) move[j] -= to->system[j][k] * move[k];
        move[j] /= to->system[j][j];
        to->p[j] -= move[j];
    }
    return predicted;
}

void fit(long count, const double *t, const double *curves, double *params) {
    for (long c = 0; c < count; c++) {
        Point best = {0}, trial;
        double damping = 1e-3;
        for (int j = 0; j < N; j++) best.p[j] = params[c * N + j];
        linearise(t, curves + c * M, &best);
        for (int steps = 0; steps < 100; steps++) {
            trial = best;
            if (!(step(&trial, damping) > 1e-8 * best.cost)) break;
            linearise(t, curves + c * M, &trial);
            damping *= trial.cost < best.cost ? 0.1 : 10;
            if (trial.cost < best.cost) best = trial;
        }
        for (int j = 0; j < N; j++) params[c * N + j] = best.p[j];
    }
}
