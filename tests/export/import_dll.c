/* import_dll DLL GUID SECONDS COUNT: steps an FMI 2 FMU on Windows, and prints its first Reals. */
#include <stdio.h>
#include <stdlib.h>
#include <windows.h>

#include "fmi2FunctionTypes.h"

#define CALL(name) ((name##TYPE *)(void *)GetProcAddress(dll, #name))

int main(int count, char **arguments) {
    const fmi2CallbackFunctions callbacks = {0};
    const HMODULE dll = count == 5 ? LoadLibraryA(arguments[1]) : NULL;
    if (!dll) return 1;
    const fmi2Component fmu =
        CALL(fmi2Instantiate)("fmu", fmi2CoSimulation, arguments[2], "", &callbacks, 0, 0);
    if (!fmu || CALL(fmi2SetupExperiment)(fmu, 0, 0.0, 0.0, 0, 0.0) ||
        CALL(fmi2EnterInitializationMode)(fmu) || CALL(fmi2ExitInitializationMode)(fmu) ||
        CALL(fmi2DoStep)(fmu, 0.0, atof(arguments[3]), 1))
        return 1;
    for (fmi2ValueReference reference = 0; reference < (unsigned)atoi(arguments[4]); reference++) {
        double value;
        if (CALL(fmi2GetReal)(fmu, &reference, 1, &value)) return 1;
        printf("%.17g\n", value);
    }
    CALL(fmi2FreeInstance)(fmu);
    return 0;
}
