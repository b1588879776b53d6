/* An FMI 2 FMU with the habits of other tools' FMUs. Its data are global, it insists on the order
 * of calls, it works out `tau` only on initialising, and its co-simulation is explicit Euler.
 *
 *     L di/dt = (on ? u : 0) - R i
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "fmi2Functions.h"

enum { I, DI, U, R, L, TAU, DEAF, FIRST_U, STORED, I_MAX, HIDDEN_GAIN, ROOT, REALS };
static enum { FREED, INSTANTIATED, INITIALISING, EVENT, CONTINUOUS, STEPPING } mode;
static double real[REALS], now, started;
static int on, is_exchange;
static fmi2CallbackFunctions callbacks;

#define REQUIRE(condition, ...)                                                                    \
    if (!(condition))                                                                              \
    return callbacks.logger(callbacks.componentEnvironment, "", fmi2Error, "", __VA_ARGS__), fmi2Error
#define IN(wanted) REQUIRE(mode == wanted, "%s in the wrong mode", __func__)

static double slope(void) {
    double drive = on * real[U] * (1 + real[HIDDEN_GAIN] * (now - started));
    return drive / real[L] - real[I] / real[TAU] + 0 * sqrt(real[ROOT] - real[I]);
}

static double read_resource(const char *uri) {
    char path[4096], *to = path;
    for (uri += strlen("file://"); *uri; to++) {
        unsigned code = (unsigned char)*uri++;
        if (code == '%' && sscanf(uri, "%2x", &code)) uri += 2;
        *to = (char)code;
    }
    strcpy(to, "/stored.txt");
    double value = NAN;
    FILE *file = fopen(path + (path[2] == ':'), "r");
    if (file && fscanf(file, "%lf", &value)) fclose(file);
    return value;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *given, fmi2Boolean a, fmi2Boolean b) {
    if (mode != FREED) return NULL;
    double start[REALS] = {[R] = 1, [L] = 1, [DEAF] = 7, [I_MAX] = 1e9, [ROOT] = 1e300};
    memcpy(real, start, sizeof real);
    real[STORED] = read_resource(resources);
    on = 0, mode = INSTANTIATED, callbacks = *given, is_exchange = type == fmi2ModelExchange;
    return real;
}
void fmi2FreeInstance(fmi2Component c) { mode = FREED; }
fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean b, size_t n, const fmi2String s[]) { return fmi2OK; }
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean a, fmi2Real tolerance, fmi2Real t,
                               fmi2Boolean b, fmi2Real stop) { now = started = t; return fmi2OK; }
fmi2Status fmi2EnterInitializationMode(fmi2Component c) { IN(INSTANTIATED); mode = INITIALISING; return fmi2OK; }
fmi2Status fmi2ExitInitializationMode(fmi2Component c) {
    IN(INITIALISING);
    real[TAU] = real[L] / real[R], real[FIRST_U] = real[U];
    mode = is_exchange ? EVENT : STEPPING;
    return fmi2OK;
}
fmi2Status fmi2Terminate(fmi2Component c) { return fmi2OK; }

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Real v[]) {
    REQUIRE(real[I] <= real[I_MAX], "the current is over %g A", real[I_MAX]);
    while (n--) v[n] = real[r[n]];
    return fmi2OK;
}
fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Real v[]) {
    while (n--)
        if (r[n] != DEAF) real[r[n]] = v[n];
    return fmi2OK;
}
fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Boolean v[]) { *v = on; return fmi2OK; }
fmi2Status fmi2SetBoolean(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Boolean v[]) {
    REQUIRE(mode != CONTINUOUS, "a discrete input was set outside an event");
    on = *v;
    return fmi2OK;
}
fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2Integer v[]) { return fmi2Error; }
fmi2Status fmi2SetInteger(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2Integer v[]) { return fmi2Error; }
fmi2Status fmi2GetString(fmi2Component c, const fmi2ValueReference r[], size_t n, fmi2String v[]) { return fmi2Error; }
fmi2Status fmi2SetString(fmi2Component c, const fmi2ValueReference r[], size_t n, const fmi2String v[]) {
    return sscanf(*v, "%lf", &real[STORED]) ? fmi2OK : fmi2Error;
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real t, fmi2Real h, fmi2Boolean b) {
    IN(STEPPING);
    real[I] += h * slope();
    now = t + h;
    return fmi2OK;
}

fmi2Status fmi2EnterEventMode(fmi2Component c) { IN(CONTINUOUS); mode = EVENT; return fmi2OK; }
fmi2Status fmi2NewDiscreteStates(fmi2Component c, fmi2EventInfo *e) { IN(EVENT); memset(e, 0, sizeof *e); return fmi2OK; }
fmi2Status fmi2EnterContinuousTimeMode(fmi2Component c) { IN(EVENT); mode = CONTINUOUS; return fmi2OK; }
fmi2Status fmi2CompletedIntegratorStep(fmi2Component c, fmi2Boolean b, fmi2Boolean *event, fmi2Boolean *end) {
    IN(CONTINUOUS);
    *event = *end = 0;
    return fmi2OK;
}
fmi2Status fmi2SetTime(fmi2Component c, fmi2Real t) { now = t; return fmi2OK; }
fmi2Status fmi2SetContinuousStates(fmi2Component c, const fmi2Real x[], size_t n) { IN(CONTINUOUS); real[I] = *x; return fmi2OK; }
fmi2Status fmi2GetContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { *x = real[I]; return fmi2OK; }
fmi2Status fmi2GetNominalsOfContinuousStates(fmi2Component c, fmi2Real x[], size_t n) { *x = 1; return fmi2OK; }
fmi2Status fmi2GetDerivatives(fmi2Component c, fmi2Real d[], size_t n) { *d = slope(); return fmi2OK; }
fmi2Status fmi2GetEventIndicators(fmi2Component c, fmi2Real z[], size_t n) { return fmi2OK; }
