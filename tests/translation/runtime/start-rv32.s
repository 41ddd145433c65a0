# Writes the four bytes that `program` returns, and exits with their lowest six bits.
        .text
        .globl  _start
        .type   _start, @function
_start: addi    sp, sp, -16
        call    program
        sw      a0, 0(sp)
        li      a0, 1
        mv      a1, sp
        li      a2, 4
        li      a7, 64
        ecall
        lw      a0, 0(sp)
        andi    a0, a0, 63
        li      a7, 93
        ecall
1:      j       1b
        .size   _start, . - _start
