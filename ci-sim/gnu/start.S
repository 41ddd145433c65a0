// Start-up code for C programs built by epiphany-elf-gcc with link.ld. The loader zeroes .bss.

        .section .vectors, "ax"
        .global _start
_start: b.l     reset
        .space  0x28 - 4

reset:  mov     sp, %low(___stack)
        movt    sp, %high(___stack)
        // A core starts inside interrupt 0, which blocks all others until it returns.
        mov     r0, %low(started)
        movts   iret, r0
        rti
started:
        mov     r0, #0
        mov     r1, #0
        mov     r3, %low(_main)
        movt    r3, %high(_main)
        jalr    r3
        mov     r3, %low(_exit)
        movt    r3, %high(_exit)
        jalr    r3

// Newlib's own would look for a table of signal handlers that only Adapteva's start-up code has.
        .weak   _abort
_abort: trap    5
