/* Moves variables of any numeric type between an FMU and an array of doubles, one call a type. */
#ifndef PYCOSIM_PORT_H
#define PYCOSIM_PORT_H

#include "calls.h"

/* How a variable takes a new value in a run. Each is a bit, so that a port can choose some. */
enum { AT_ONCE = 1, AT_EVENT = 2, AT_RESTART = 4, ANY_TIMING = 7 };
enum { PENDING = 8 }; /* beside one of those: its new value is yet to be set */

/* A variable, or one element of an array. `Slot` in fmi/load/binding.py mirrors it. */
typedef struct {
    unsigned reference;
    Type type;
    size_t index, count; /* the element, and the size of its array; 0 and 1 for a scalar */
    int timing;
    int is_input;
    int is_given;     /* it has a value to start with */
    const char *text; /* that value, for a string */
} Slot;

/* The variables of one type. */
typedef struct {
    Type type;
    int direct; /* they lie in the array of doubles just as the FMU wants them */
    size_t n_references, n_values, n_slots;
    unsigned *references;
    size_t *position, *offset; /* of each slot: among the doubles, and in the buffer */
    void *buffer;
} Group;

typedef struct {
    size_t n_groups;
    Group groups[TYPE_COUNT];
} Port;

/* Make a port for the slots that have one of the `timings`. Slot i goes with double i. */
int port_open(Port *port, Fmi *fmi, const Slot *slots, size_t n, int timings);
/* Make a port for all the slots, which is only read. */
int port_open_outputs(Port *port, Fmi *fmi, const Slot *slots, size_t n);
void port_close(Port *port);
int port_get(const Port *port, Fmi *fmi, double *values);
int port_set(const Port *port, Fmi *fmi, const double *values);

/* Whether two arrays differ in any of the port's slots. */
int port_differs(const Port *port, const double *one, const double *other);

/* Get or set one variable. */
int slot_get(const Slot *slot, Fmi *fmi, double *value);
int slot_set(const Slot *slot, Fmi *fmi, double value);

#endif
