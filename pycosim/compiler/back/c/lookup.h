/* What the generated routines look up: tables of constants, and the past of delayed signals. */
#ifndef PYCOSIM_LOOKUP_H
#define PYCOSIM_LOOKUP_H

extern const double model_data[];

/* The number of knots that are at most x. `knots` holds their count, and then them in order. */
static inline double table_search(const double *knots, double x) {
    int low = 0, high = (int)knots[0];
    while (low < high) {
        int middle = (low + high) / 2;
        if (knots[middle + 1] <= x)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* Entry k, counted from 0, or the nearest that there is. `entries` begins with their count. */
static inline double table_entry(const double *entries, double k) {
    return entries[k >= entries[0] ? (int)entries[0] : k > 0 ? (int)k + 1 : 1];
}

/* A delayed signal, or its derivative of some order, at a past time. See plant_delay.c. */
double history_value(const double *history, double order, double time);

#endif
