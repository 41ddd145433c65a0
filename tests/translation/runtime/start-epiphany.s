; The same as start-rv32.s, for programs from epiphany-elf-gcc.
        .section .vectors, "ax"
        .global _start
_start: b       begin
        .space  0x28 - 4

        .text
begin:  mov     sp, #0x7ff0
        bl      _program
        str     r0, [sp]
        mov     r0, #1
        mov     r1, sp
        mov     r2, #4
        trap    0
        ldr     r0, [sp]
        mov     r1, #63
        and     r0, r0, r1
        trap    3
