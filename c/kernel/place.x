/* Keeps the C library's code and constants in shared DRAM. Its variables stay local, because each
 * core needs its own. The first rule that names a section places it.
 */
SECTIONS
{
  /* These are small, and inner loops call them. */
  .text.strings : {
    *hyperstep-libc.o(.text.memcpy .text.memset .text.cxx.*)
    *libc.a:*(.text.memcmp .text.memchr .text.memmove .text.strlen .text.strcmp .text.strcpy)
    *libc.a:*(.text.abs .text.rand .text.random)
  } > PROGRAM

  .dram.text.library : {
    *hyperstep-libc.o(.text .text.*)
    *libc.a:*(.text .text.*)
    *libgcc.a:*df*(.text .text.*)
    *libgcc.a:*tf*(.text .text.*)
    *libgcc.a:*c3.o(.text .text.*)
  } > PROGRAM

  .dram.rodata.library : {
    *hyperstep-libc.o(.rodata .rodata.*)
    *libc.a:*(.rodata .rodata.* .srodata .srodata.*)
  } > PROGRAM

  /* The section names of the vendor's linker scripts. */
  .bank0.text : { *(.text_bank0) } > PROGRAM
  .bank1.text : { *(.text_bank1) } > PROGRAM
  .bank2.text : { *(.text_bank2) } > PROGRAM
  .bank3.text : { *(.text_bank3) } > PROGRAM
  .bank0.data : { *(.data_bank0) } > PROGRAM
  .bank1.data : { *(.data_bank1) } > PROGRAM
  .bank2.data : { *(.data_bank2) } > PROGRAM
  .bank3.data : { *(.data_bank3) } > PROGRAM
  .dram.data : { *(shared_dram .shared_dram) } > PROGRAM

  /* `_start` calls these in order, up to the null. */
  .data.constructors : ALIGN(4) {
    __hyperstep_constructors = .;
    KEEP(*(SORT_BY_INIT_PRIORITY(.init_array.*)))
    KEEP(*(.init_array))
    KEEP(*(.data.constructors.end))
  } > PROGRAM
  .destructors : { KEEP(*(.fini_array .fini_array.*)) } > PROGRAM
}

ASSERT(SIZEOF(.destructors) == 0, "kernels do not run destructor functions; call them from main")
