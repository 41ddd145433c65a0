/* For --local-math: claims the mathematics before place.x does. */
SECTIONS
{
  .text.math : {
    *hyperstep-libc.o(.text.maths.*) *libc.a:libm_*(.text .text.*) *libgcc.a:*(.text .text.*)
  } > PROGRAM
  .rodata.math : {
    *libc.a:libm_*(.rodata .rodata.* .srodata .srodata.*)
  } > PROGRAM
}
