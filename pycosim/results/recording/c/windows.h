/* A table of one-cycle windows, whose columns are those of one point after those of the other. */
#include <stdint.h>

/* Its rows, which first hold the fields of `HalfCycle` in meter.c. Mirrored in meter.py. */
enum {
    V_RMS,
    TIME,
    LENGTH,
    FREQUENCY,
    P_MEAN,
    Q_MEAN,
    I_RMS,
    V_A,
    V_B,
    V_C,
    F_CONTROL,
    PEAK,
    V_DC,
    ROWS
};

typedef struct {
    double *values; /* row r, column k is values[r * width + k] */
    int64_t width, points;
    int64_t *edges; /* where each point's columns start, and the last ends. Its last is spare. */
} Table;
