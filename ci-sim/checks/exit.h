/* Ends a bare RISC-V program. */

static inline void exit_with(unsigned value)
{
    register unsigned status __asm__("a0") = value, exit __asm__("a7") = 93;
    __asm__ volatile("ecall" : : "r"(status), "r"(exit));
}
