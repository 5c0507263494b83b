/* The closed loop of closed_loop.py, as one would write it in C for this FMU alone. */
#include <stddef.h>

typedef int get_real(void *, const unsigned *, size_t, double *);
typedef int set_real(void *, const unsigned *, size_t, const double *);
typedef int do_step(void *, double, double, int);

#ifdef _WIN32
__declspec(dllexport)
#else
__attribute__((visibility("default")))
#endif
int run(get_real *get, set_real *set, do_step *advance, void *fmu, void *stepped, const unsigned *references,
        int steps, double *rows)
{
    for (int k = 0; k < steps; k++) {
        double *row = rows + 7 * k, *y = row + 1;
        const double t = row[0] = k * 1e-4;
        if (get(fmu, references, 5, y) > 1) return 1;
        const double u = -30.381 * (y[0] - 0.11422) + 49.940 * (y[1] - 1.57068);
        row[6] = t < 0.25 || u < 0 ? 0 : u > 1 ? 1 : u;
        if (set(fmu, references + 5, 1, row + 6) > 1 || advance(stepped, t, 1e-4, 1) > 1) return 1;
    }
    return 0;
}
