#include "linear.h"

#include <float.h>
#include <math.h>

static void swap(double *a, double *b)
{
    const double kept = *a;
    *a = *b;
    *b = kept;
}

int sl_factor(size_t n, double *matrix, size_t *pivots)
{
    for (size_t k = 0; k < n; k++) {
        double *pivot_row = matrix + k * n;
        size_t best = k, width = n;
        for (size_t i = k + 1; i < n; i++)
            if (fabs(matrix[i * n + k]) > fabs(matrix[best * n + k])) best = i;
        pivots[k] = best;
        if (best != k)
            for (size_t j = 0; j < n; j++) swap(pivot_row + j, matrix + best * n + j);
        if (!(fabs(pivot_row[k]) > 0 && fabs(pivot_row[k]) <= DBL_MAX)) return 0;

        /* Skipping zeros makes the banded matrices of long pipes cheap. */
        while (pivot_row[width - 1] == 0) width--;
        for (size_t i = k + 1; i < n; i++) {
            double *row = matrix + i * n;
            if (row[k] == 0) continue;
            const double multiple = row[k] /= pivot_row[k];
            for (size_t j = k + 1; j < width; j++) row[j] -= multiple * pivot_row[j];
        }
    }
    return 1;
}

void sl_solve(size_t n, const double *factors, const size_t *pivots, double *vector)
{
    for (size_t i = 0; i < n; i++) {
        swap(vector + i, vector + pivots[i]);
        double sum = vector[i];
        for (size_t j = 0; j < i; j++) sum -= factors[i * n + j] * vector[j];
        vector[i] = sum;
    }
    for (size_t i = n; i-- > 0;) {
        double sum = vector[i];
        for (size_t j = i + 1; j < n; j++) sum -= factors[i * n + j] * vector[j];
        vector[i] = sum / factors[i * n + i];
    }
}
