/* Dense linear systems, stored by rows. */
#ifndef SL_LINEAR_H
#define SL_LINEAR_H

#include <stddef.h>

/* LU factorisation in place. Gives 0 if the matrix is singular or not finite. */
int sl_factor(size_t n, double *matrix, size_t *pivots);

/* Replaces the right-hand side in `vector` by the solution. */
void sl_solve(size_t n, const double *factors, const size_t *pivots, double *vector);

#endif
