/* Starts a program on QEMU's mps2-an386, a Cortex-M4F board. Output and exit go by semihosting.
 * QEMU loads the data in place and clears the memory, so nothing is copied here. */
#include <stdint.h>
#include <stdlib.h>

extern uint32_t stack_top;
extern void initialise_monitor_handles(void);
extern int main(void);

void reset(void) {
    volatile uint32_t *const coprocessor_access = (volatile uint32_t *)0xE000ED88u;
    *coprocessor_access |= 0xFu << 20; /* switch the floating-point unit on */
    __asm__ volatile("dsb\n\tisb");
    initialise_monitor_handles();
    exit(main());
}

static void fault(void) { _Exit(2); }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} VECTORS = {&stack_top, {reset, fault, fault}};
