#include "port.h"

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* The signed and unsigned whole numbers, with their ranges as doubles. */
#define INTEGERS(X)                                                                                \
    X(TYPE_INT8, int8_t, INT8_MIN, INT8_MAX)                                                       \
    X(TYPE_UINT8, uint8_t, 0, UINT8_MAX)                                                           \
    X(TYPE_INT16, int16_t, INT16_MIN, INT16_MAX)                                                   \
    X(TYPE_UINT16, uint16_t, 0, UINT16_MAX)                                                        \
    X(TYPE_INT32, int32_t, INT32_MIN, INT32_MAX)                                                   \
    X(TYPE_UINT32, uint32_t, 0, UINT32_MAX)                                                        \
    X(TYPE_INT64, int64_t, -0x1p63, 0x1p63 - 1024)                                                 \
    X(TYPE_UINT64, uint64_t, 0, 0x1p64 - 2048)

static inline double load(const Group *group, int version, size_t i) {
    const void *buffer = group->buffer;
    switch (group->type) {
#define LOAD(type, C, low, high)                                                                   \
    case type: return (double)((const C *)buffer)[i];
        INTEGERS(LOAD)
    case TYPE_BOOLEAN:
        return version == 2 ? ((const int *)buffer)[i] != 0 : ((const bool *)buffer)[i];
    case TYPE_FLOAT32: return ((const float *)buffer)[i];
    default: return ((const double *)buffer)[i];
    }
}

static inline void store(const Group *group, int version, size_t i, double value) {
    void *buffer = group->buffer;
    switch (group->type) {
#define STORE(type, C, low, high)                                                                  \
    case type: ((C *)buffer)[i] = (C)fmin(fmax(round(value), low), high); break;
        INTEGERS(STORE)
    case TYPE_BOOLEAN:
        if (version == 2)
            ((int *)buffer)[i] = value != 0;
        else
            ((bool *)buffer)[i] = value != 0;
        break;
    case TYPE_FLOAT32: ((float *)buffer)[i] = (float)value; break;
    default: ((double *)buffer)[i] = value;
    }
}

/* Return where the slot's value lies in the buffer. The elements of an array share a reference. */
static size_t add_reference(Group *group, const Slot *slots, const Slot *slot) {
    for (size_t k = 0; k < group->n_slots && slot->count > 1; k++) {
        const Slot *earlier = &slots[group->position[k]];
        if (earlier->reference == slot->reference)
            return group->offset[k] - earlier->index + slot->index;
    }
    group->references[group->n_references++] = slot->reference;
    group->n_values += slot->count;
    return group->n_values - slot->count + slot->index;
}

static int fill_group(Group *group, const Slot *slots, size_t n, int timings) {
    group->references = malloc(n * sizeof *group->references);
    group->position = malloc(n * sizeof *group->position);
    group->offset = malloc(n * sizeof *group->offset);
    if (!group->references || !group->position || !group->offset) return 1;
    group->direct = group->type == TYPE_FLOAT64;
    for (size_t i = 0; i < n; i++) {
        if (slots[i].type != group->type || !(slots[i].timing & timings)) continue;
        size_t k = group->n_slots;
        group->offset[k] = add_reference(group, slots, &slots[i]);
        group->position[k] = i;
        group->direct &= slots[i].count == 1 && i == group->position[0] + k;
        group->n_slots++;
    }
    group->buffer = calloc(group->n_values, sizeof(double));
    return !group->buffer;
}

int port_open(Port *port, Fmi *fmi, const Slot *slots, size_t n, int timings) {
    int seen[TYPE_COUNT] = {0};
    memset(port, 0, sizeof *port);
    for (size_t i = 0; i < n; i++) {
        if (!(slots[i].timing & timings) || seen[slots[i].type]++) continue;
        Group *group = &port->groups[port->n_groups++];
        group->type = slots[i].type;
        if (fill_group(group, slots, n, timings)) return fmi_fail(fmi, "out of memory");
    }
    return 0;
}

/* Where outputs of other types lie among the doubles, the reference before each is read in its
 * place. So the doubles need no copy, and the other types are then written over them. */
int port_open_outputs(Port *port, Fmi *fmi, const Slot *slots, size_t n) {
    if (port_open(port, fmi, slots, n, ANY_TIMING)) return 1;
    for (Group *group = port->groups; group < port->groups + port->n_groups; group++) {
        if (group->type != TYPE_FLOAT64) continue;
        const size_t first = group->position[0], end = group->position[group->n_slots - 1] + 1;
        for (size_t i = first; i < end; i++)
            if (slots[i].count > 1) return 0;
        for (size_t i = first, k = 0; i < end; i++, k++)
            group->references[k] =
                slots[i].type == TYPE_FLOAT64 ? slots[i].reference : group->references[k - 1];
        group->n_references = group->n_values = end - first;
        group->direct = 1;
        const Group doubles = *group;
        *group = port->groups[0];
        port->groups[0] = doubles;
    }
    return 0;
}

void port_close(Port *port) {
    for (Group *group = port->groups; group < port->groups + port->n_groups; group++) {
        free(group->references);
        free(group->position);
        free(group->offset);
        free(group->buffer);
    }
    port->n_groups = 0;
}

static inline int get_group(const Group *g, Fmi *fmi, void *into) {
    int status = fmi_get(fmi, g->type, g->references, g->n_references, into, g->n_values);
    return fmi_check(fmi, status, "giving values");
}

int port_get(const Port *port, Fmi *fmi, double *values) {
    for (const Group *g = port->groups; g < port->groups + port->n_groups; g++) {
        if (get_group(g, fmi, g->direct ? values + g->position[0] : g->buffer)) return 1;
        if (g->direct) continue;
        if (g->type == TYPE_FLOAT64) /* the common case, kept out of the switch in `load` */
            for (size_t k = 0; k < g->n_slots; k++)
                values[g->position[k]] = ((const double *)g->buffer)[g->offset[k]];
        else
            for (size_t k = 0; k < g->n_slots; k++)
                values[g->position[k]] = load(g, fmi->model.version, g->offset[k]);
    }
    return 0;
}

int port_set(const Port *port, Fmi *fmi, const double *values) {
    /* An array is set whole, so its other elements are fetched, before anything is set. */
    for (const Group *g = port->groups; g < port->groups + port->n_groups; g++)
        if (g->n_values > g->n_slots && get_group(g, fmi, g->buffer)) return 1;
    for (const Group *g = port->groups; g < port->groups + port->n_groups; g++) {
        const void *from = g->direct ? values + g->position[0] : g->buffer;
        if (!g->direct) {
            for (size_t k = 0; k < g->n_slots; k++)
                store(g, fmi->model.version, g->offset[k], values[g->position[k]]);
        }
        int status = fmi_set(fmi, g->type, g->references, g->n_references, from, g->n_values);
        if (fmi_check(fmi, status, "taking values")) return 1;
    }
    return 0;
}

int port_differs(const Port *port, const double *one, const double *other) {
    for (const Group *g = port->groups; g < port->groups + port->n_groups; g++)
        for (size_t k = 0; k < g->n_slots; k++)
            if (one[g->position[k]] != other[g->position[k]]) return 1;
    return 0;
}

int slot_get(const Slot *slot, Fmi *fmi, double *value) {
    Port port;
    int failed = port_open(&port, fmi, slot, 1, ANY_TIMING) || port_get(&port, fmi, value);
    port_close(&port);
    return failed;
}

int slot_set(const Slot *slot, Fmi *fmi, double value) {
    if (slot->type == TYPE_STRING) {
        int status = fmi_set(fmi, TYPE_STRING, &slot->reference, 1, &slot->text, 1);
        return fmi_check(fmi, status, "taking values");
    }
    Port port;
    int failed = port_open(&port, fmi, slot, 1, ANY_TIMING) || port_set(&port, fmi, &value);
    port_close(&port);
    return failed;
}
