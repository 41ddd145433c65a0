/* The program and libgcc in local memory; the C library and its heap in shared DRAM.
   Sections named .dram* go there too. Only one core at a time may use the C library. */
ENTRY(_start)
MEMORY
{
  local : ORIGIN = 0, LENGTH = 32K - 4K /* The rest is the least stack. */
  dram : ORIGIN = 0x8E000000, LENGTH = 32M
}
SECTIONS
{
  .vectors : { KEEP(*(.vectors)) } > local
  .dram.text : { *lib[cgm].a:*(.text .text.*) *libepiphany.a:*(.text libgloss_epiphany RESERVED_CRT0) } > dram
  .dram.data : { *lib[cgm].a:*(.rodata* .data* .bss* COMMON) *(.dram*) } > dram
  .text : { *(.text .text.*) } > local
  .data : { *(.rodata* .data*) } > local
  .bss : { *(.bss* COMMON) } > local
  ___stack = 0x7FF0;
  ___heap_start = ALIGN(ADDR(.dram.data) + SIZEOF(.dram.data), 8);
  ___heap_end = ORIGIN(dram) + LENGTH(dram);
  /DISCARD/ : { *(.eh_frame) }
}
